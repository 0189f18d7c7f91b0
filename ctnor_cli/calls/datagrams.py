"""The calls in UDP and SCTP flows."""

import numpy as np

from ctnor_cli.calls.bursts import OPENS, SIDE
from ctnor_cli.calls.folding import LARGEST_ACKNOWLEDGMENT, QUIC_PORT
from ctnor_cli.calls.ports import DNS_PORTS
from ctnor_cli.calls.records import CALL, WAITING
from ctnor_cli.calls.segments import MILLISECOND
from ctnor_cli.calls.services import Services
from ctnor_cli.capture.packets import UDP
from ctnor_cli.runtime.jit import compiled, step
from ctnor_cli.trace.arrays import Column, Integers
from ctnor_cli.trace.outcomes import ANSWERED, UNKNOWN
from ctnor_cli.trace.trace import OUTPUT, SERVED

LOOK_BACK = 256  # calls searched for a request
REPLY_WAIT = 5000 * MILLISECOND
STREAM_GAP = 50 * MILLISECOND  # Longer than QUIC's delay of acknowledgments (RFC 9000, 18.2) and audio's rhythm.
QUIC_INITIAL = 1200  # the least size of each side's first datagram (RFC 9000, 14.1)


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
def _find_calls(
    bursts: Column,
    offsets: Column,
    flows: Column,
    server: Column,
    streams: Column,
    tagged: Column,
    tags: Column,
    time: Column,
    end: Column,
    counts: Column,
) -> int:
    """Write the calls of `flows` to `time` and `end`, and return their number. Sets `counts`, and adds to `streams`."""
    at = 0
    for flow in flows:
        mine = bursts[offsets[flow] : offsets[flow + 1]]
        streams[flow] = streams[flow] or (not tagged[flow] and _is_stream(mine, server[flow]))
        if streams[flow]:
            counts[flow] = _stream_calls(mine, server[flow], time[at:], end[at:])
        else:
            counts[flow] = _exchange_calls(mine, server[flow], tagged[flow], tags, time[at:], end[at:])
        at += counts[flow]
    return at


def find_calls(bursts: Column, offsets: Integers, flows: Integers, services: Services) -> Column:
    time, end, tags = np.empty(len(bursts), np.int64), np.empty(len(bursts), np.int64), np.zeros(LOOK_BACK, np.int64)
    is_udp, counts = services.protocol == UDP, np.zeros(len(services.port), np.int64)
    streams, tagged = is_udp & (services.port == QUIC_PORT), is_udp & np.isin(services.port, DNS_PORTS)
    calls = np.zeros(
        _find_calls(bursts, offsets, flows, services.server, streams, tagged, tags, time, end, counts), CALL
    )
    calls["time"], calls["end"], calls["seen"] = time[: len(calls)], end[: len(calls)], OUTPUT | SERVED
    calls["flow"] = np.repeat(np.arange(len(counts)), counts)
    unanswered = np.repeat(np.where(services.answers & ~streams, WAITING, UNKNOWN), counts)
    calls["outcome"] = np.where(calls["end"] > calls["time"], ANSWERED, unanswered)
    return calls
