"""`ctnor changepoint`."""
