"""Import these from the modules that define them instead."""

from haarbeat.report.audit_tables import audit_text
from haarbeat.report.external_tables import external_text
from haarbeat.report.figures.noise_levels import noise_figure

__all__ = ["audit_text", "external_text", "noise_figure"]
