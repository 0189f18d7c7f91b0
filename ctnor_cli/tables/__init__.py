"""Event tables (CSV, TSV, JSON Lines and Zeek's conn.log) to columns of events."""
