"""Packets or tables to calls, and calls to each host's channels."""
