"""Import `summarise` from `haarbeat.report.stage_outputs` instead."""

from haarbeat.report.stage_outputs import summarise

__all__ = ["summarise"]
