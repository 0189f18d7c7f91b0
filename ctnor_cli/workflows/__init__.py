"""What each command does, from sources and settings to a report. The CLI and the API both call these."""
