"""Import these from `haarbeat.report.pages.beat_intervals` instead."""

from haarbeat.report.pages.beat_intervals import by_hours, by_severity

__all__ = ["by_hours", "by_severity"]
