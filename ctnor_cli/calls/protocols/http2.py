"""Finding HTTP/2's control frames by their sizes, which works under TLS too.

gRPC measures its connections with PING frames all the time, and each would otherwise look like a call.
"""

import numpy as np

from ctnor_cli.calls.bursts import CONTROL, SIDE
from ctnor_cli.trace.arrays import Column, Integers

PINGS = (17, 30)  # a PING, alone or with a WINDOW_UPDATE (RFC 9113, 6.7 and 6.9)
OTHER_CONTROL = (9, 13, 26)  # an empty SETTINGS; one or two WINDOW_UPDATEs
RECORD_OVERHEADS = (0, 22, 29)  # bytes that TLS adds: none; version 1.3; version 1.2 with AES-GCM
_PING_OVERHEAD = np.full(64, -1, np.int8)  # by the size of a burst
for _overhead in RECORD_OVERHEADS:
    _PING_OVERHEAD[np.add(PINGS, _overhead)] = _overhead


def mark_control(bursts: Column, offsets: Integers) -> None:
    """Mark the control frames of the flows on which PINGs are answered by PINGs, amid other data in both directions."""
    overhead = _PING_OVERHEAD.take(bursts["size"], mode="clip")
    pings = np.flatnonzero(overhead >= 0)
    flows, counts = np.unique(np.searchsorted(offsets, pings, "right") - 1, return_counts=True)
    for flow in flows[(counts >= 6) & (20 * counts >= np.diff(offsets)[flows])].tolist():
        rows = slice(offsets[flow], offsets[flow + 1])
        side, ping = bursts["kind"][rows] & SIDE, overhead[rows] >= 0
        pair = ping[1:] & (overhead[rows][1:] == overhead[rows][:-1]) & (side[1:] != side[:-1])
        paired = np.append(pair, False) | np.append(False, pair)
        if paired.sum() >= 0.7 * ping.sum() and np.bincount(side[~ping], minlength=2).min() >= ping.sum() / 20:
            sizes = np.add((*PINGS, *OTHER_CONTROL), np.bincount(overhead[rows][paired]).argmax())
            bursts["kind"][rows][np.isin(bursts["size"][rows], sizes)] |= CONTROL
