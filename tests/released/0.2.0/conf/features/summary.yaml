# The mean, SD, minimum and maximum of each lead. They say most before scaling.
kind: Summary
name: summary
