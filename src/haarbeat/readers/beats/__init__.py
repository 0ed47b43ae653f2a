"""Lists of beat intervals or beat times, in any container."""
