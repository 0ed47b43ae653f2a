"""One module a row of results.json. Each has a `GOAL` and a `measure()` that returns the ratio."""
