"""The calls on TCP connections, from their bursts."""

from ctnor_cli.events.arrays import Column
from ctnor_cli.events.bursts import OPENS, SIDE, UNFINISHED
from ctnor_cli.events.flows import MILLISECOND, STALL_GAP, WRITE_GAP
from ctnor_cli.jit import compiled

SECOND = 1000 * MILLISECOND
REQUEST_GAP = 10 * MILLISECOND  # Quiet that parts two requests when the server has not spoken between them.
REPLY_GAP = 4 * SECOND  # Quiet that ends a reply. Idle timeouts, whose goodbyes are payload under TLS, start at 5 s.
IDLE_OPEN = 5 * SECOND  # A connection that stays unused this long was not opened for its first request.
COPY_LAG = 1 * SECOND  # A mirror's copy of a packet comes sooner than this.
LONGEST_BACKOFF = 125 * SECOND  # Retransmissions are at most 120 s apart (RFC 6298, 2.5, and Linux).
LARGEST_WINDOW = 1 << 26

# What is known of one side's bytes. Positions count on past 2**32.
KNOWN, NEXT, ACKNOWLEDGED, HOLE_START, HOLE_STOP, SPOKE, RESENT, RESENT_AT, MARK, MARK_AT, STALE = range(11)
STATE_FIELDS = 11
# What a burst turns out to be.
OLD, FILLS_HOLE, CONTINUES, FRESH, RESTARTS = range(5)


@compiled
def _ahead(number: int, of: int) -> int:
    """How far a 32-bit sequence number lies beyond a position (RFC 9293, 3.4)."""
    return ((number - of + 0x80000000) & 0xFFFFFFFF) - 0x80000000


@compiled
def _classify(state: Column, time: int, sequence: int, size: int, acknowledgment: int) -> int:
    """Place a burst among the bytes that its side has sent, and bring `state` up to date."""
    start = state[NEXT] + _ahead(sequence, state[NEXT])
    stop, verdict = start + size, FRESH
    if not state[KNOWN] or abs(start - state[NEXT]) > LARGEST_WINDOW + size:
        verdict = RESTARTS
    elif stop <= state[NEXT]:
        if start < state[HOLE_STOP] and stop > state[HOLE_START] and time - state[SPOKE] < LONGEST_BACKOFF:
            if start <= state[HOLE_START]:
                state[HOLE_START] = min(stop, state[HOLE_STOP])
            elif stop >= state[HOLE_STOP]:
                state[HOLE_STOP] = start
            if state[HOLE_START] == state[HOLE_STOP]:
                state[HOLE_START] = state[HOLE_STOP] = -(1 << 62)
            return FILLS_HOLE
        # The same numbers also come back when a port is reused or a recording is replayed. A true retransmission
        # is of recent bytes, and acknowledges no less than its sender did before.
        keep_alive = size == 1 and stop == state[NEXT]
        resent_again = start == state[RESENT] and time - state[RESENT_AT] < LONGEST_BACKOFF
        stale = stop <= state[STALE] or time - state[SPOKE] > LONGEST_BACKOFF
        forgets = _ahead(acknowledgment, state[ACKNOWLEDGED]) < 0 and time - state[SPOKE] > COPY_LAG
        if keep_alive or not (forgets or (stale and not resent_again)):
            state[RESENT], state[RESENT_AT] = start, time
            return OLD
        verdict = RESTARTS
    elif start < state[NEXT]:
        verdict = CONTINUES
    elif start > state[NEXT]:
        state[HOLE_START] = state[NEXT] if state[HOLE_START] == state[HOLE_STOP] else state[HOLE_START]
        state[HOLE_STOP] = start
    if verdict == RESTARTS:
        state[KNOWN], state[MARK], state[MARK_AT], state[RESENT_AT] = 1, start, time, time - LONGEST_BACKOFF
        state[STALE] = state[HOLE_START] = state[HOLE_STOP] = -(1 << 62)
    elif time - state[MARK_AT] > LONGEST_BACKOFF:
        state[STALE], state[MARK], state[MARK_AT] = state[MARK], state[NEXT], time
    state[NEXT], state[ACKNOWLEDGED], state[SPOKE] = stop, acknowledgment, time
    return verdict


@compiled
def _connection_calls(bursts: Column, server: int, one_way: bool, state: Column, time: Column, end: Column) -> int:
    """Write the calls of one flow to `time` and `end`. Returns their number."""
    asker, answerer = state[0], state[1]
    asker[KNOWN] = answerer[KNOWN] = 0
    count = waiting = 0  # The calls from `waiting` on share the reply that comes next, or that is passing.
    opened = answered = False  # Only a SYN so far; the server has spoken since the client did.
    first_sequence, opened_at, asked_at, patience = -1, 0, 0, 0
    for row in range(len(bursts)):
        burst = bursts[row]
        start, size = burst["time"], burst["size"]
        stop = start + burst["duration"]
        sequence, acknowledgment = burst["sequence"] + 0, burst["acknowledgment"] + 0
        if burst["kind"] & SIDE == server:
            if burst["kind"] & OPENS:
                continue
            verdict = _classify(answerer, start, sequence, size, acknowledgment)
            if verdict == OLD or waiting == count:
                continue
            # Acknowledging more than was seen (a FIN aside), it answers a request that the capture missed.
            missed = (
                asker[KNOWN] and not 0 <= _ahead(acknowledgment, asker[NEXT]) + LARGEST_WINDOW <= LARGEST_WINDOW + 1
            )
            if missed or (answered and start - end[count - 1] > REPLY_GAP):
                waiting, answered = count, True
                continue
            answered = True
            end[count - 1] = max(end[count - 1], stop)
            for call in range(max(waiting, count - 64), count - 1):
                end[call] = end[count - 1] if end[count - 1] - time[call] <= REPLY_GAP else end[call]
            continue
        if burst["kind"] & OPENS:
            again = sequence == first_sequence and start - opened_at < (LONGEST_BACKOFF if opened else COPY_LAG)
            first_sequence, opened_at = sequence, start
            if again:
                continue
            asker[KNOWN] = answerer[KNOWN] = 0
            _classify(asker, start, sequence, size + 0, acknowledgment)
            begins, opened, waiting = True, size == 0, count
        else:
            heard = _ahead(acknowledgment, asker[ACKNOWLEDGED]) > 0
            verdict = _classify(asker, start, sequence, size, acknowledgment)
            if verdict <= FILLS_HOLE:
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
        patience = STALL_GAP if burst["kind"] & UNFINISHED else WRITE_GAP if one_way else REQUEST_GAP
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
