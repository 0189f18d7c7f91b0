"""Find which incoming requests cause which outgoing calls, and what changed, from timing alone."""

__version__ = "0.1.0"
