"""From packets to a trace of calls."""
