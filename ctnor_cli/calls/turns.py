"""The calls on connections whose client and server take turns, or whose streams cannot be read."""

from typing import Any

from ctnor_cli.calls import contents as C
from ctnor_cli.calls.bursts import SIDE, UNFINISHED, WORD
from ctnor_cli.calls.protocols.http1 import INTERIM
from ctnor_cli.calls.records import WAITING, begin
from ctnor_cli.calls.segments import MILLISECOND, SECOND, STALL_GAP, WRITE_GAP
from ctnor_cli.calls.sequences import CONTINUES, FILLS_HOLE, MISSED, ahead
from ctnor_cli.runtime.jit import compiled, step
from ctnor_cli.trace.arrays import Column
from ctnor_cli.trace.outcomes import ANSWERED, SERVER_ERROR

REQUEST_GAP = 10 * MILLISECOND  # Quiet that parts two requests when the server has not spoken between them.
REPLY_GAP = 4 * SECOND  # Quiet that ends a reply. Idle timeouts, whose goodbyes are payload under TLS, start at 5 s.
RECORD_GAP = MILLISECOND // 4  # Quiet that parts two requests of HTTP/2 under TLS. A body follows its headers sooner.
SMALLEST_BODY, FULL_RECORD = 1000, 2**14  # bytes of a TLS record that is more than headers; that is not a body's last
TOGETHER = 20  # A pause that is this many times shorter than the wait before it is none.
MOST_WAITING = 64  # calls that share a reply
_NO_REQUEST, _NO_REPLY = C.HOUSEKEEPING | C.bits(C.RECEIPT), C.HOUSEKEEPING | C.bits(C.PUSH)


@step
def _answer(calls: Column, waiting: int, count: int, burst: Any) -> None:
    """Extend the calls from `waiting` on. An earlier one that has waited long was a message that wants no reply."""
    last = calls[count - 1]
    end = max(last["end"], burst["time"] + burst["duration"], last["time"] + 1)  # Even a coarse clock shows a reply.
    # Slow requests do not finish at one moment, so records that come together after a long wait are one body.
    goes_on = last["bodies"] > 0 and TOGETHER * (end - last["end"]) < end - last["time"] - REQUEST_GAP
    for number in range(max(waiting, count - MOST_WAITING), count):
        call = calls[number]
        if number == count - 1 or end - call["time"] <= REPLY_GAP:
            call["end"], call["outcome"] = end, max(call["outcome"], ANSWERED)
    last["replied"] += burst["size"]
    last["bodies"] += not goes_on and burst["content"] == C.TLS_DATA and SMALLEST_BODY <= burst["size"] < FULL_RECORD
    if burst["content"] == C.ERROR_REPLY:
        calls[waiting]["outcome"] = SERVER_ERROR
    calls[waiting]["rejected"] |= burst["content"] == C.REJECTION


@step
def _connection_calls(bursts: Column, connection: Any, number: int, request_gap: int, calls: Column) -> int:
    """Write the calls of one connection, and return their number."""
    count = waiting = 0  # The calls from `waiting` on share the reply that comes next, or that is passing.
    answered = False  # The server has spoken since the last call began.
    in_http = False  # That call is an HTTP/1 request.
    owed = 0  # HTTP/1 requests whose reply has not begun
    said = told = C.OPAQUE  # each side's last message
    asked_at = patience = acknowledged = said_size = 0
    for row in range(connection["first"], connection["stop"]):
        burst = bursts[row]
        content, start, missed = burst["content"] & 0xFF, burst["time"], burst["place"] & MISSED != 0
        if content >= C.OPEN:
            continue
        if burst["kind"] & SIDE == connection["server"]:
            told = told if content == C.REST else content
            in_http |= content == C.CONTROL and burst["detail"] == INTERIM and not answered
            if waiting == count or _NO_REPLY >> told & 1:
                continue
            if missed or (answered and not owed and start - calls[count - 1]["end"] > REPLY_GAP):
                waiting, answered = count, True  # It answers a request that the capture lacks, or none.
                continue
            if in_http and C.REPLY <= content <= C.UPGRADE:
                if answered and not owed and content == C.REPLY:  # Its request lay past the snap length.
                    begin(calls[count], calls[count - 1]["time"], number, calls[count - 1]["row"], 0)
                    count += 1
                waiting, owed = min(waiting + answered, count - 1), max(owed - 1, 0)
            answered = True
            _answer(calls, waiting, count, burst)
            continue
        said, place = said if content == C.REST else content, burst["place"] & (MISSED - 1)
        if place == FILLS_HOLE or _NO_REQUEST >> said & 1:
            continue
        heard = (answered or missed) and ahead(burst["acknowledgment"] & WORD, acknowledged) > 0
        is_request = C.HTTP1 >> content & 1 != 0
        goes_on = (in_http and not (answered or missed)) or (content == C.REST and said == C.TLS_DATA)
        if not count or is_request or (not goes_on and (heard or (place > CONTINUES and start - asked_at > patience))):
            waiting = count if answered or heard else waiting
            begin(calls[count], start, number, row, burst["label"])
            count, answered, in_http = count + 1, False, is_request
            owed = (0 if missed or start - asked_at > REPLY_GAP else owed) + 1 if is_request else 0
        calls[count - 1]["asked"] += burst["size"]
        asked_at, acknowledged = start + burst["duration"], burst["acknowledgment"] & WORD
        patience = STALL_GAP if burst["kind"] & UNFINISHED else request_gap
        said_size = burst["size"] + (said_size if content == C.REST else 0)
        if said == C.TLS_DATA and said_size >= FULL_RECORD and not connection["multiplexed"]:
            patience = REPLY_GAP  # A full record is seldom the end of an upload.
    if not answered:
        for call in range(waiting, count):
            calls[call]["outcome"] = WAITING
    return count


@compiled
def find_calls(bursts: Column, connections: Column, chosen: Column, one_way: Column, calls: Column) -> int:
    """Write the calls of the `chosen` connections to zeroed `calls`, and return their number."""
    count = 0
    for number in chosen:
        connection = connections[number]
        # Where no request waits for the last one's reply, every write is one.
        gap = WRITE_GAP if connection["multiplexed"] or one_way[connection["flow"]] else REQUEST_GAP
        gap = RECORD_GAP if connection["multiplexed"] and connection["asked"] >> C.TLS_DATA & 1 else gap
        count += _connection_calls(bursts, connection, number, gap, calls[count:])
    return count
