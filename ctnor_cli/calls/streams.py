"""The calls on plain HTTP/2 connections: one for each stream that the client opens."""

from typing import Any

import numpy as np

from ctnor_cli.calls import contents as C
from ctnor_cli.calls.bursts import SIDE
from ctnor_cli.calls.records import WAITING, begin
from ctnor_cli.runtime.jit import compiled, step
from ctnor_cli.trace.arrays import Column, Mask
from ctnor_cli.trace.outcomes import ANSWERED, REFUSED, RESET, SERVER_ERROR, UNANSWERED, UNKNOWN

MOST_HIDDEN = 64  # streams that begin, or are answered, in one stretch past the snap length
_ON_STREAM = C.bits(C.H2_HEADERS, C.H2_ERROR_HEADERS, C.H2_DATA, C.H2_RESET, C.H2_REFUSAL)
STREAM = np.dtype([("number", "i8"), ("unfinished", "?")], align=True)  # Its reply has begun, and surely goes on.


def is_plain_http2(connections: Column) -> Mask:
    """Those with a preface, or with too many frames for chance."""
    frames, both = connections["frames"], (connections["asked"] & C.HTTP2 != 0)
    likely = both & (frames >= 2) & (4 * frames >= connections["messages"])
    return (connections["asked"] & C.bits(C.H2_PREFACE) != 0) | likely


@step
def _find(streams: Column, count: int, number: int) -> int:
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if streams[middle]["number"] < number else (low, middle)
    return low if low < count and streams[low]["number"] == number else -1


@step
def _hear(call: Any, stream: Any, burst: Any) -> None:
    """Take in a frame from the server."""
    content = burst["content"]
    if content == C.H2_RESET or content == C.H2_REFUSAL:
        if stream["unfinished"] or call["outcome"] == WAITING:
            call["outcome"], call["end"] = REFUSED if content == C.H2_REFUSAL else RESET, call["time"]
        stream["unfinished"] = False
    elif call["outcome"] == WAITING or call["outcome"] == SERVER_ERROR or call["outcome"] <= ANSWERED:
        call["end"] = max(call["end"], burst["time"] + burst["duration"], call["time"] + 1)
        failed = content == C.H2_ERROR_HEADERS or call["outcome"] == SERVER_ERROR
        call["outcome"] = SERVER_ERROR if failed else ANSWERED
        stream["unfinished"] = content >= C.H2_HEADERS and not burst["detail"] & 1


@step
def _connection_calls(bursts: Column, connection: Any, number: int, streams: Column, calls: Column) -> int:
    """Write the calls of one connection, and return their number."""
    count, room = 0, connection["stop"] - connection["first"]
    highest = -1 if connection["opened"] else 0  # of the streams so far; 0 until one is seen to begin
    unread = speaking = -1  # the client's last burst that may hide requests; the call that the server last addressed
    for row in range(connection["first"], connection["stop"]):
        burst = bursts[row]
        content, from_server = burst["content"] & 0xFF, burst["kind"] & SIDE == connection["server"]
        if content <= C.UNREAD and not from_server:
            unread = row if content != C.REST else unread
        elif content <= C.UNREAD:
            if speaking >= 0 and (content == C.REST or streams[speaking]["unfinished"]):
                _hear(calls[speaking], streams[speaking], burst)
                streams[speaking]["unfinished"] = content == C.OPAQUE
            for other in range(max(count - MOST_HIDDEN, 0), count if content != C.REST else 0):
                if calls[other]["outcome"] == WAITING:  # Its reply may be in there.
                    calls[other]["outcome"], calls[other]["end"] = UNKNOWN, burst["time"]
        upgrades = C.HTTP1 >> content & 1 != 0 and not from_server  # That request becomes the first stream.
        if not (_ON_STREAM >> content & 1 or upgrades):
            continue
        stream = 1 if upgrades else burst["detail"] >> 1
        begins = upgrades or (content == C.H2_HEADERS and not from_server)
        if stream > highest and (begins or highest):
            # A client numbers its streams 1, 3, 5 and so on. Those in a gap lay past the snap length, or come late.
            skipped = highest + 2 if highest and stream - highest <= 2 * MOST_HIDDEN else stream
            for each in range(skipped, stream + 1, 2):
                if count < room:
                    begin(calls[count], bursts[row if unread < 0 else unread]["time"], number, max(unread, 0), 0)
                    streams[count]["number"], streams[count]["unfinished"] = each, False
                    calls[count]["seen"] *= unread >= 0 and not (begins and each == stream)
                    count += 1
            highest = stream
        found = _find(streams, count, stream)
        if from_server:
            speaking = found
            if found >= 0:
                _hear(calls[found], streams[found], burst)
        elif begins and found >= 0 and not calls[found]["seen"]:
            begin(calls[found], burst["time"], number, row, burst["label"])
            calls[found]["outcome"], unread = WAITING, -1
        elif begins and count:  # Trailers change the table of headers, in a way that the next request must find out.
            calls[count - 1]["label"] = 0
        elif content == C.H2_RESET and found >= 0:  # The client gave up.
            streams[found]["unfinished"] = False
            calls[found]["outcome"] = UNANSWERED if calls[found]["outcome"] == WAITING else calls[found]["outcome"]
    return count


@compiled
def find_calls(bursts: Column, connections: Column, chosen: Column, streams: Column, calls: Column) -> int:
    """Write the calls of the `chosen` connections to zeroed `calls`, and return their number."""
    count = 0
    for number in chosen:
        count += _connection_calls(bursts, connections[number], number, streams[count:], calls[count:])
    return count
