"""What every other part needs: a recording, lead names, errors, settings, files and progress."""
