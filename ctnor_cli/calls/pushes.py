"""Messages that a server sends unasked, where no protocol says so.

A reply may come in many parts too. What tells a subscription from it is that it does not end.
"""

import numpy as np

from ctnor_cli.calls import contents as C
from ctnor_cli.calls.bursts import SIDE, UNFINISHED
from ctnor_cli.calls.segments import SECOND, WRITE_GAP
from ctnor_cli.calls.sequences import LARGEST_HEARTBEAT
from ctnor_cli.calls.turns import REPLY_GAP, REQUEST_GAP
from ctnor_cli.trace.arrays import Column, Integers, Mask, distinct, rows_of

FEWEST_MESSAGES = 5
LONGEST_REPLY = 30 * SECOND
BULK = 8192  # bytes of a burst that is part of a download
_SPOKEN = C.PAYLOAD & ~C.HOUSEKEEPING & ~C.bits(C.PUSH, C.RECEIPT, C.H2_CONTROL, C.H2_PREFACE)


def mark_pushes(bursts: Column, connections: Column, framed: Mask, watched: int) -> None:
    """`framed` says which connections are plain HTTP/2, and `watched` how long the capture is."""
    time = bursts["time"]
    lasts = time[connections["stop"] - 1] - time[connections["first"]]
    upgraded = connections["told"] & C.bits(C.UPGRADE) != 0
    closed = (connections["asked"] | connections["told"]) & C.bits(C.CLOSE, C.ABORT) != 0
    # In a short capture, a subscription is one that lasts for most of it and beyond.
    longest_reply = np.where(closed, LONGEST_REPLY, np.clip(watched // 2, REPLY_GAP, LONGEST_REPLY))
    longest_reply[upgraded & ~framed] = 0
    talkative = connections["unasked"] >= np.where(longest_reply, FEWEST_MESSAGES, 1)
    chosen = np.flatnonzero((lasts >= longest_reply) & talkative)
    if not len(chosen):
        return
    rows = rows_of(np.column_stack([connections["first"], connections["stop"]]).ravel(), 2 * chosen)
    rows = rows[C.among(bursts["content"][rows], _SPOKEN)]
    connection = np.searchsorted(connections["first"], rows, "right") - 1
    stream = np.where(framed[connection], bursts["detail"][rows].astype(np.int64) >> 1, -1)
    order = np.lexsort((stream, connection))
    order = order[stream[order] != 0]
    rows, connection, exchange = rows[order], connection[order], distinct(connection[order], stream[order])[1]
    from_server = bursts["kind"][rows] & SIDE == connections["server"][connection]
    _mark(bursts, rows, exchange, from_server, longest_reply[connection])


def _mark(bursts: Column, rows: Integers, exchange: Integers, from_server: Mask, longest_reply: Integers) -> None:
    """`rows` are in order of time within each `exchange`, which is a connection or one of its streams."""
    time, size = bursts["time"][rows], bursts["size"][rows]
    first = np.diff(exchange, prepend=-1) != 0
    quiet = time - np.roll(time + bursts["duration"][rows], 1)
    follows_whole = ~np.roll((bursts["kind"][rows] & UNFINISHED != 0) | (size >= BULK), 1)
    unasked = from_server & np.roll(from_server, 1) & ~first & follows_whole & (bursts["content"][rows] != C.REST)
    begins = first | (~from_server & (size > LARGEST_HEARTBEAT))
    run, starts = np.cumsum(begins) - 1, np.flatnonzero(begins)
    apart = np.flatnonzero(unasked & (quiet > REQUEST_GAP))
    count, lasts = np.bincount(run[apart], minlength=len(starts)), np.zeros(len(starts), np.int64)
    lasts[run[apart]] = time[apart] - time[starts][run[apart]]
    endless = (count >= FEWEST_MESSAGES) & (count > np.bincount(run, ~from_server)) & (lasts >= longest_reply[starts])
    pushed = unasked & (quiet > WRITE_GAP) & (endless | (longest_reply[starts] == 0))[run]
    # What follows a push at once is more of it.
    speaker = np.maximum.accumulate(np.where(pushed | ~from_server | first, np.arange(len(rows)), 0))
    bursts["content"][rows[pushed[speaker]]] = C.CONTROL
    bursts["content"][rows[pushed]] = C.PUSH
