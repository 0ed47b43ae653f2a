"""haarbeat's code against the usual libraries, side by side on real recordings."""
