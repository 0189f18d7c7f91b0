"""Which inputs cause which outputs."""
