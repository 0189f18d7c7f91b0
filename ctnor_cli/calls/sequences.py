"""Following TCP's sequence numbers, to part a flow into connections and to tell new bytes from repeated ones."""

from typing import Any

import numpy as np

from ctnor_cli.calls.bursts import OPENS, SIDE, WORD
from ctnor_cli.calls.contents import ACCEPT, CLOSE, HTTP2, OPEN, RECEIPT, REPEAT, REST
from ctnor_cli.calls.records import CONNECTION
from ctnor_cli.calls.segments import SECOND, WRITE_GAP
from ctnor_cli.runtime.jit import compiled, step
from ctnor_cli.trace.arrays import Column, Integers

COPY_LAG = 1 * SECOND  # A mirror's copy of a packet comes sooner than this.
LONGEST_BACKOFF = 125 * SECOND  # Retransmissions are at most 120 s apart (RFC 6298, 2.5, and Linux).
LARGEST_WINDOW = 1 << 26
LARGEST_HEARTBEAT = 64  # bytes from a client that may be mere housekeeping
NOWHERE = -(1 << 62)

# What is known of one side's bytes. Positions count on past 2**32.
SENDER = np.dtype(
    [
        ("known", "i8"),  # 0 until the side has sent something on this connection
        ("next", "i8"),  # the position after its last byte
        ("acknowledged", "i8"),  # what its last new burst acknowledged
        ("spoke", "i8"),  # when that burst began
        ("hole_start", "i8"),  # Bytes that were never seen lie between these two.
        ("hole_stop", "i8"),
        ("resent", "i8"),  # where its last retransmission began
        ("resent_at", "i8"),
        ("mark", "i8"),  # a past value of `next`, which in time becomes `stale`
        ("mark_at", "i8"),
        ("stale", "i8"),  # The bytes before this are too old to be retransmitted.
    ],
    align=True,
)
# What a burst turns out to be.
OLD, FILLS_HOLE, CONTINUES, FRESH, RESTARTS = range(5)
# Added to that in a burst's `place`: it shows that the other side sent bytes which the capture lacks. For a FIN or a
# reset, either side.
MISSED = 8


@step
def ahead(number: int, of: int) -> int:
    """How far a 32-bit sequence number lies beyond a position (RFC 9293, 3.4)."""
    return ((number - of + 0x80000000) & WORD) - 0x80000000


@step
def _classify(sender: Any, time: int, sequence: int, size: int, acknowledgment: int) -> int:
    """Place a burst among the bytes that its side has sent, and bring `sender` up to date."""
    start = sender["next"] + ahead(sequence, sender["next"])
    stop, verdict = start + size, FRESH
    if not sender["known"] or abs(start - sender["next"]) > LARGEST_WINDOW + size:
        verdict = RESTARTS
    elif stop <= sender["next"]:
        if start < sender["hole_stop"] and stop > sender["hole_start"] and time - sender["spoke"] < LONGEST_BACKOFF:
            if start <= sender["hole_start"]:
                sender["hole_start"] = min(stop, sender["hole_stop"])
            elif stop >= sender["hole_stop"]:
                sender["hole_stop"] = start
            if sender["hole_start"] == sender["hole_stop"]:
                sender["hole_start"] = sender["hole_stop"] = NOWHERE
            return FILLS_HOLE
        # The same numbers also come back when a port is reused or a recording is replayed. A true retransmission
        # is of recent bytes, and acknowledges no less than its sender did before.
        keep_alive = size == 1 and stop == sender["next"]
        resent_again = start == sender["resent"] and time - sender["resent_at"] < LONGEST_BACKOFF
        stale = stop <= sender["stale"] or time - sender["spoke"] > LONGEST_BACKOFF
        forgets = ahead(acknowledgment, sender["acknowledged"]) < 0 and time - sender["spoke"] > COPY_LAG
        if keep_alive or not (forgets or (stale and not resent_again)):
            sender["resent"], sender["resent_at"] = start, time
            return OLD
        verdict = RESTARTS
    elif start < sender["next"]:
        verdict = CONTINUES
    elif start > sender["next"]:
        sender["hole_start"] = sender["next"] if sender["hole_start"] == sender["hole_stop"] else sender["hole_start"]
        sender["hole_stop"] = start
    if verdict == RESTARTS:
        sender["known"], sender["mark"], sender["mark_at"], sender["resent_at"] = 1, start, time, time - LONGEST_BACKOFF
        sender["stale"] = sender["hole_start"] = sender["hole_stop"] = NOWHERE
    elif time - sender["mark_at"] > LONGEST_BACKOFF:
        sender["stale"], sender["mark"], sender["mark_at"] = sender["mark"], sender["next"], time
    sender["next"], sender["acknowledged"], sender["spoke"] = stop, acknowledgment, time
    return verdict


@step
def _missed(peer: Any, sender: Any, acknowledgment: int) -> bool:
    """Whether `sender` acknowledges more than was seen from its `peer`, a FIN aside."""
    if not peer["known"]:
        return (
            bool(sender["known"]) and sender["acknowledged"] != 0 and ahead(acknowledgment, sender["acknowledged"]) > 1
        )
    return acknowledgment != 0 and not -LARGEST_WINDOW <= ahead(acknowledgment, peer["next"]) <= 1


@step
def _follow(bursts: Column, first: int, stop: int, server: int, state: Column, connection: Any) -> int:
    """Place the bursts of the connection that begins at `first`, and describe it. Gives the row at which it ends."""
    asker, answerer = state[0], state[1]
    asker["known"] = answerer["known"] = asker["acknowledged"] = answerer["acknowledged"] = 0
    opening, opened_at, asked, told, messages, frames = -1, 0, 0, 0, 0, 0
    unasked = told_until = 0
    for row in range(first, stop):
        burst = bursts[row]
        time, size, content = burst["time"], burst["size"] & WORD, burst["content"] & 0xFF
        sequence, acknowledgment = burst["sequence"] & WORD, burst["acknowledgment"] & WORD
        from_server = burst["kind"] & SIDE == server
        sender, peer = (answerer, asker) if from_server else (asker, answerer)
        missed, place = _missed(peer, sender, acknowledgment), OLD
        if burst["kind"] & OPENS and not from_server:
            if row > first and (sequence != opening or time - opened_at >= (COPY_LAG if messages else LONGEST_BACKOFF)):
                stop = row
                break
            opening, opened_at = sequence, time
        if content >= CLOSE:
            own = ahead(sequence, sender["next"] if sender["known"] else peer["acknowledged"])
            place = FRESH
            missed = missed or (1 < own <= LARGEST_WINDOW and (sender["known"] or peer["acknowledged"]) != 0)
        elif (content != ACCEPT and not burst["kind"] & OPENS) or not sender["known"]:
            known = sender["known"]
            place = _classify(sender, time, sequence, size, acknowledgment)
            if place == RESTARTS and known and not from_server:
                stop = row
                break
        burst["place"] = place + (MISSED if missed else 0)
        if place == OLD:
            burst["content"] = REPEAT
            continue
        if place == CONTINUES:
            burst["content"] = content = REST
        asked, told = (asked, told | 1 << content) if from_server else (asked | 1 << content, told)
        messages, frames = messages + (content < OPEN), frames + (HTTP2 >> content & 1)
        if content < OPEN and from_server:
            unasked += told_until > 0 and time - told_until > WRITE_GAP
            told_until = time + burst["duration"]
        elif content < OPEN and (content < RECEIPT or size > LARGEST_HEARTBEAT):
            told_until = 0
        if content == ACCEPT or row == first:
            connection["accepted"] = time
    connection["first"], connection["stop"], connection["server"] = first, stop, server
    connection["opened"], connection["asked"], connection["told"] = opening >= 0, asked, told
    connection["messages"], connection["frames"], connection["multiplexed"] = messages, frames, False
    connection["unasked"] = unasked
    return stop


@compiled
def _connections(bursts: Column, offsets: Column, flows: Column, server: Column, state: Column, found: Column) -> int:
    count = 0
    for flow in flows:
        row = offsets[flow]
        while row < offsets[flow + 1]:
            row = _follow(bursts, row, offsets[flow + 1], server[flow], state, found[count])
            found[count]["flow"] = flow
            count += 1
    return count


def connections_of(bursts: Column, offsets: Integers, flows: Integers, server: Integers) -> Column:
    """The connections of these flows. Sets each burst's `place`, and the content of those that hold nothing new."""
    found = np.empty(len(bursts), CONNECTION)
    return found[: _connections(bursts, offsets, flows, server, np.zeros(2, SENDER), found)]
