"""Measurements of ctnor, and the recorder that makes captures with known answers. Run them from a clone."""
