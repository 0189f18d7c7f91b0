"""Each command's typed result."""
