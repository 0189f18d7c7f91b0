"""Hypothesis tests on the model: dependencies, changes, their nulls and the false discovery rate."""
