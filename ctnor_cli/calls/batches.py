"""Requests that an HTTP/2 client sends in one TLS record, as a browser does for a page's assets."""

import numpy as np

from ctnor_cli.calls.protocols.hidden_http2 import RECORD_OVERHEADS
from ctnor_cli.trace.arrays import Column

LARGEST_BATCH = 1000  # bytes; a longer record is more likely to hold a body


def unbatched(connections: Column, calls: Column) -> Column:
    """Repeat a call whose record has room for several of its connection's requests, and which got as many bodies."""
    rows = np.flatnonzero(connections["multiplexed"][calls["connection"]] & (calls["seen"] != 0))
    if not (calls["bodies"][rows] > 1).any():
        return calls
    connection, size = calls["connection"][rows], calls["asked"][rows].astype(np.int64) - RECORD_OVERHEADS[0]
    first = np.diff(connection, prepend=-1) != 0  # That request spells out all its headers.
    smallest = np.minimum.reduceat(size, np.flatnonzero(first))[np.cumsum(first) - 1].clip(1)
    # Calls that wait together end together, and their bodies are counted with the last.
    together = np.cumsum(first | (np.diff(calls["end"][rows], prepend=0) != 0))
    surplus = calls["bodies"][rows] - np.bincount(together)[together]
    counts = np.ones(len(calls), np.int64)
    counts[rows] = np.where(first | (size > LARGEST_BATCH), 1, np.minimum(size // smallest, 1 + surplus).clip(1))
    return np.repeat(calls, counts)
