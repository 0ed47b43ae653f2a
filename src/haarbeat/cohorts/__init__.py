"""Who is studied: records, their patients and their classes."""
