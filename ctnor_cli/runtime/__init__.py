"""Pools, the compile cache, atomic files, timing and units. Imports nothing of ours but errors."""
