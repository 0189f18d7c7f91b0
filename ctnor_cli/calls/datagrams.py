"""The calls in UDP and SCTP flows, and the removal of second copies where no sequence numbers show them."""

from ctnor_cli.calls.bursts import NUMBERED, OPENS, SIDE
from ctnor_cli.calls.flows import LARGEST_ACKNOWLEDGMENT, MILLISECOND
from ctnor_cli.runtime.jit import compiled, step
from ctnor_cli.trace.arrays import Column

COPY_LAG = 50 * MILLISECOND
LOOK_BACK = 256  # datagrams or calls searched for an original or a request
REPLY_WAIT = 5000 * MILLISECOND
STREAM_GAP = 50 * MILLISECOND  # Longer than QUIC's delay of acknowledgments (RFC 9000, 18.2) and audio's rhythm.
QUIC_INITIAL = 1200  # the least size of each side's first datagram (RFC 9000, 14.1)
# One that is alike in every way to an earlier one is surely a copy only if it has an IPv4 identification or its time.
ORIGINAL, ALIKE, COPY = range(3)


@compiled
def mark_copies(bursts: Column, offsets: Column, flows: Column, marks: Column, tally: Column) -> None:
    """Set `marks`, one for each burst. `tally` counts the numbered datagrams, and the copies among them.

    Of datagrams that are merely alike, every second one is marked, and only if that leaves none of the flow single.
    """
    for flow in flows:
        singles = 0
        for at in range(offsets[flow], offsets[flow + 1]):
            burst = bursts[at]
            numbered = burst["kind"] & NUMBERED
            for before in range(at - 1, max(offsets[flow], at - LOOK_BACK) - 1, -1):
                other = bursts[before]
                if burst["time"] - other["time"] > COPY_LAG:
                    break
                same = burst["sequence"] == other["sequence"] and burst["size"] == other["size"]
                if same and burst["kind"] == other["kind"] and marks[before] != COPY:
                    certain = numbered or burst["time"] == other["time"]
                    marks[at] = COPY if certain else ORIGINAL if marks[before] else ALIKE
                    break
            if numbered:
                tally[0] += 1
                tally[1] += marks[at] == COPY
            elif marks[at] != COPY:
                singles += -1 if marks[at] else 1
        if singles > 1:
            for at in range(offsets[flow], offsets[flow + 1]):
                marks[at] = ORIGINAL if marks[at] == ALIKE else marks[at]


@step
def _is_stream(bursts: Column, server: int) -> bool:
    """Whether both sides send, but not as question and answer.

    It is so if they open as QUIC does, if one sends far more, or if the client keeps a quick beat.
    """
    asked = answers = on_beat = 0
    last = pause = padded = 0
    for row in range(len(bursts)):
        if bursts[row]["kind"] & SIDE == server:
            padded += answers == 0 and bursts[row]["size"] >= QUIC_INITIAL
            answers += 1
            continue
        padded += asked == 0 and QUIC_INITIAL <= bursts[row]["size"] <= 1500
        now = bursts[row]["time"] - last
        on_beat += asked > 1 and 2 * MILLISECOND < now < STREAM_GAP and 4 * abs(now - pause) < pause
        asked, last, pause = asked + 1, bursts[row]["time"], now
    lopsided = max(asked, answers) > 2 * min(asked, answers) + 10
    return min(asked, answers) > 2 and (padded == 2 or lopsided or (asked > 50 and 2 * on_beat > asked))


@step
def _stream_calls(bursts: Column, server: int, time: Column, end: Column) -> int:
    """A call starts when the client speaks after both sides were quiet, and ends when the server last sent data."""
    count, busy, unanswered = 0, 0, False
    for row in range(len(bursts)):
        burst = bursts[row]
        start, stop = burst["time"], burst["time"] + burst["duration"]
        if burst["size"] <= LARGEST_ACKNOWLEDGMENT:
            continue
        if burst["kind"] & SIDE != server:
            if not count or start - busy > STREAM_GAP:
                time[count] = end[count] = start
                count, unanswered = count + 1, True
        elif count and start - end[count - 1] <= (REPLY_WAIT if unanswered else 10 * STREAM_GAP):
            end[count - 1], unanswered = max(end[count - 1], stop), False
        busy = max(busy, stop)
    return count


@step
def _exchange_calls(bursts: Column, server: int, tagged: bool, tags: Column, time: Column, end: Column) -> int:
    """Each datagram to the server is a call. A reply ends the latest call that waits for one, with its tag if any.

    `tags` is room for the tags of the last `LOOK_BACK` calls.
    """
    count, opened = 0, False
    for row in range(len(bursts)):
        burst = bursts[row]
        now, asks = burst["time"], burst["kind"] & SIDE != server
        tag = burst["acknowledgment"] if tagged else 0
        waiting = -1
        if tag or not asks:
            for call in range(count - 1, max(0, count - LOOK_BACK) - 1, -1):
                if now - time[call] > 2 * REPLY_WAIT:
                    break
                if end[call] == time[call] and tags[call % LOOK_BACK] == tag:
                    waiting = call
                    break
        if asks:
            # A query that is asked again is no new call, nor is what follows an SCTP INIT.
            if waiting < 0 and not (opened and now - time[count - 1] <= REPLY_WAIT):
                time[count] = end[count] = now
                tags[count % LOOK_BACK] = tag
                count += 1
            opened = burst["kind"] & OPENS != 0
        elif waiting >= 0:
            end[waiting] = max(now, time[waiting] + 1)  # Even a coarse clock shows a reply.
        elif count and not tag and now - end[count - 1] <= STREAM_GAP:
            end[count - 1] = max(now, end[count - 1])
    return count


@compiled
def find_calls(
    bursts: Column,
    offsets: Column,
    flows: Column,
    server: Column,
    quic: Column,
    tagged: Column,
    tags: Column,
    time: Column,
    end: Column,
    counts: Column,
) -> None:
    """For each of `flows`, write its calls to `time` and `end` from its offset on, and set its count."""
    for flow in flows:
        at, mine = offsets[flow], bursts[offsets[flow] : offsets[flow + 1]]
        if quic[flow] or (not tagged[flow] and _is_stream(mine, server[flow])):
            counts[flow] = _stream_calls(mine, server[flow], time[at:], end[at:])
        else:
            counts[flow] = _exchange_calls(mine, server[flow], tagged[flow], tags, time[at:], end[at:])
