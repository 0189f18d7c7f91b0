"""The calls on TCP connections, from their bursts."""

from typing import Any

import numpy as np

from ctnor_cli.calls.bursts import CONTROL, OPENS, SIDE, UNFINISHED
from ctnor_cli.calls.flows import MILLISECOND, STALL_GAP, WRITE_GAP
from ctnor_cli.runtime.jit import compiled, step
from ctnor_cli.trace.arrays import Column

SECOND = 1000 * MILLISECOND
REQUEST_GAP = 10 * MILLISECOND  # Quiet that parts two requests when the server has not spoken between them.
REPLY_GAP = 4 * SECOND  # Quiet that ends a reply. Idle timeouts, whose goodbyes are payload under TLS, start at 5 s.
IDLE_OPEN = 5 * SECOND  # A connection that stays unused this long was not opened for its first request.
COPY_LAG = 1 * SECOND  # A mirror's copy of a packet comes sooner than this.
LONGEST_BACKOFF = 125 * SECOND  # Retransmissions are at most 120 s apart (RFC 6298, 2.5, and Linux).
LARGEST_WINDOW = 1 << 26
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


@step
def _ahead(number: int, of: int) -> int:
    """How far a 32-bit sequence number lies beyond a position (RFC 9293, 3.4)."""
    return ((number - of + 0x80000000) & 0xFFFFFFFF) - 0x80000000


@step
def _classify(sender: Any, time: int, sequence: int, size: int, acknowledgment: int) -> int:
    """Place a burst among the bytes that its side has sent, and bring `sender` up to date."""
    start = sender["next"] + _ahead(sequence, sender["next"])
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
        forgets = _ahead(acknowledgment, sender["acknowledged"]) < 0 and time - sender["spoke"] > COPY_LAG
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
def _connection_calls(bursts: Column, server: int, one_way: bool, state: Column, time: Column, end: Column) -> int:
    """Write the calls of one flow to `time` and `end`. Returns their number."""
    asker, answerer = state[0], state[1]
    asker["known"] = answerer["known"] = 0
    count = waiting = 0  # The calls from `waiting` on share the reply that comes next, or that is passing.
    opened = answered = False  # Only a SYN so far; the server has spoken since the client did.
    first_sequence, opened_at, asked_at, patience = -1, 0, 0, 0
    request_gap = WRITE_GAP if one_way else REQUEST_GAP  # Where no request waits for a reply, every write is one.
    for row in range(len(bursts)):
        burst = bursts[row]
        start, size = burst["time"], burst["size"] & 0xFFFFFFFF
        stop = start + burst["duration"]
        sequence, acknowledgment = burst["sequence"] & 0xFFFFFFFF, burst["acknowledgment"] & 0xFFFFFFFF
        if burst["kind"] & CONTROL:
            request_gap = WRITE_GAP
        if burst["kind"] & SIDE == server:
            if burst["kind"] & OPENS:
                continue
            verdict = _classify(answerer, start, sequence, size, acknowledgment)
            if verdict == OLD or waiting == count or burst["kind"] & CONTROL:
                continue
            # Acknowledging more than was seen (a FIN aside), it answers a request that the capture missed.
            missed = (
                asker["known"] and not 0 <= _ahead(acknowledgment, asker["next"]) + LARGEST_WINDOW <= LARGEST_WINDOW + 1
            )
            if missed or (answered and start - end[count - 1] > REPLY_GAP):
                waiting, answered = count, True
                continue
            answered = True
            end[count - 1] = max(end[count - 1], stop, time[count - 1] + 1)  # Even a coarse clock shows a reply.
            for call in range(max(waiting, count - 64), count - 1):
                end[call] = end[count - 1] if end[count - 1] - time[call] <= REPLY_GAP else end[call]
            continue
        if burst["kind"] & OPENS:
            again = sequence == first_sequence and start - opened_at < (LONGEST_BACKOFF if opened else COPY_LAG)
            first_sequence, opened_at = sequence, start
            if again:
                continue
            asker["known"] = answerer["known"] = 0
            _classify(asker, start, sequence, size, acknowledgment)
            begins, opened, waiting = True, size == 0, count
        else:
            heard = _ahead(acknowledgment, asker["acknowledged"]) > 0
            verdict = _classify(asker, start, sequence, size, acknowledgment)
            if verdict <= FILLS_HOLE or burst["kind"] & CONTROL:
                continue
            if opened and verdict != RESTARTS:
                begins = start - opened_at > IDLE_OPEN
            else:
                begins = verdict == RESTARTS or heard or (verdict == FRESH and start - asked_at > patience)
            if begins and (answered or opened or heard or verdict == RESTARTS):
                waiting = count
            answered = answered and not opened
            opened = False
        if begins:
            time[count] = end[count] = start
            count += 1
            answered = False
        asked_at = stop
        patience = STALL_GAP if burst["kind"] & UNFINISHED else request_gap
    return count


@compiled
def find_calls(
    bursts: Column,
    offsets: Column,
    flows: Column,
    server: Column,
    one_way: Column,
    state: Column,
    time: Column,
    end: Column,
    counts: Column,
) -> None:
    """For each of `flows`, write its calls to `time` and `end` from its offset on, and set its count."""
    for flow in flows:
        at, stop = offsets[flow], offsets[flow + 1]
        counts[flow] = _connection_calls(bursts[at:stop], server[flow], one_way[flow], state, time[at:], end[at:])
