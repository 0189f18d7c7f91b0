"""Reproduces the paper's figures and measures accuracy against known answers."""
