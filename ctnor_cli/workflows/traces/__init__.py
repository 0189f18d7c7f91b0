"""`ctnor traces`."""
