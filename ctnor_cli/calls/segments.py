"""Adding one TCP segment to the bursts: a burst for each message that begins in it, and one for a SYN, FIN or reset."""

from typing import Any

import numpy as np

from ctnor_cli.calls import contents as C
from ctnor_cli.calls.bursts import OPENS, SIDE, UNFINISHED, WORD
from ctnor_cli.calls.protocols import messages
from ctnor_cli.capture.frames import Bytes
from ctnor_cli.capture.packets import FIN, PSH, RST, SYN
from ctnor_cli.runtime.jit import step
from ctnor_cli.trace.arrays import Column

MILLISECOND = 1_000_000
SECOND = 1000 * MILLISECOND
WRITE_GAP = 1 * MILLISECOND  # Payload that follows sooner than this is the same write.
STALL_GAP = 500 * MILLISECOND  # The same after a full segment, when the sender may be waiting for its window.
LONGEST_BURST = 4 * SECOND  # so that a duration fits in 32 bits
MOST_MESSAGES = 256  # that are read in one segment
LONGEST_MESSAGE = 1 << 18  # bytes over which a message's end is remembered


@step
def _unfinished(size: int, flags: int) -> bool:
    """Whether a segment looks cut by the sender's TCP rather than ended by its program."""
    return size >= 536 and (not flags & PSH or size >= 8192 or size % 1448 == 0 or size % 1460 == 0)


@step
def _extends(burst: Any, new: Any) -> bool:
    """Whether `burst` holds the `new` payload already, or takes it in."""
    since, into = new["time"] - burst["time"], (new["sequence"] - burst["sequence"]) & WORD
    quiet, size = since - burst["duration"], np.int64(into) + new["size"]
    if quiet < 0 or since >= LONGEST_BURST or burst["acknowledgment"] != new["acknowledgment"]:
        return False
    if size <= burst["size"]:
        return True  # a copy or a retransmission
    goes_on = new["content"] == C.REST or (new["content"] <= C.OPAQUE and burst["content"] < C.PUSH)
    patience = STALL_GAP if burst["kind"] & UNFINISHED else WRITE_GAP
    if not goes_on or into != burst["size"] or quiet > patience or size >= 1 << 30:
        return False
    burst["duration"], burst["size"], burst["kind"] = since, size, new["kind"]
    return True


@step
def add_segment(flow: Any, bursts: Column, count: int, flags: int, data: Bytes, at: int, end: int, places: Any) -> int:
    """Keep the TCP segment in `bursts[count]` as one burst for each message. Returns the new number of bursts."""
    new = bursts[count]
    time, number, acknowledgment, kind = new["time"], new["flow"], new["acknowledgment"], new["kind"]
    side, sequence, size, first, start = kind & SIDE, new["sequence"] & WORD, new["size"] & WORD, count, at
    left, rest = 0 if flags & RST else size, (flow["boundary"][side] - sequence) & WORD
    while left > 0:
        content, length, detail = C.UNREAD, left, 0
        if at == start and flow["boundary"][side] and 0 < rest <= LONGEST_MESSAGE:
            content, length = C.REST, rest
        elif count - first < MOST_MESSAGES - 2:
            content, length, detail = messages.read(data, at, end, left)
            content = C.UNREAD if content == C.UNSEEN and at > start else content
        flow["boundary"][side] = (sequence + length) & WORD if length > left else 0
        length, new = min(length, left), bursts[count]
        new["time"], new["flow"] = time, number
        new["sequence"], new["acknowledgment"] = sequence & WORD, acknowledgment
        new["size"], new["content"], new["detail"], new["label"], new["duration"] = length, content, detail, 0, 0
        new["kind"] = kind | (UNFINISHED if length == left and _unfinished(size, flags) else 0)
        if kind & OPENS or flow["open"][side] < 0 or not _extends(bursts[flow["open"][side]], new):
            if len(places):
                places[count, 0], places[count, 1] = at, end
            flow["open"][side], flow["open"][1 - side], flow["closed"] = -1 if kind & OPENS else count, -1, 0
            count += 1
        at, left, sequence, kind = at + length, left - length, sequence + length, side
    closes = flags & (FIN | RST) != 0
    if (closes and not flow["closed"]) or (flags & SYN and not closes and not size):
        new = bursts[count]
        new["time"], new["flow"] = time, number
        new["sequence"], new["acknowledgment"] = sequence & WORD, acknowledgment
        new["size"], new["kind"], new["detail"], new["label"], new["duration"] = 0, kind, 0, 0, 0
        new["content"] = C.ABORT if flags & RST else C.CLOSE if closes else C.OPEN if kind & OPENS else C.ACCEPT
        flow["open"][side], flow["boundary"][side], flow["closed"] = -1, 0, closes
        count += 1
    return count
