"""The CT-NOR point-process model and its fitters. Knows nothing of networks."""
