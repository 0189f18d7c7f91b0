"""`ctnor simulate`."""
