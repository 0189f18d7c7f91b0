"""The paper's experiment: browsers behind a real Squid, whose access log is the truth."""
