"""The trace of calls, its saved form, and each host's channels."""
