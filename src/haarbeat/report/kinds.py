"""Import `compared` from `haarbeat.report.comparison` instead."""

from haarbeat.report.comparison import compared

__all__ = ["compared"]
