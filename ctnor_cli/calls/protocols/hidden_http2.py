"""Finding HTTP/2's control frames by their sizes, under TLS or past the snap length.

Other protocols have messages of those sizes too, so a connection must first show an exchange that only HTTP/2 has.
"""

from ctnor_cli.calls.bursts import SIDE
from ctnor_cli.calls.contents import CONTROL, TLS_DATA, TLS_HELLO, UNSEEN
from ctnor_cli.calls.protocols.http2 import HEADER, PREFACE_SIZE
from ctnor_cli.runtime.jit import compiled, step
from ctnor_cli.trace.arrays import Column

SETTINGS_ACK, WINDOW_UPDATE, PING, SETTING = 9, 13, 17, 6  # bytes (RFC 9113, 6)
CONTROL_SIZES = (9, 13, 17, 22, 26, 30)  # one or two of the first three
PING_SIZES = (34, 39, 43, 47)  # more of them; a repeated request may be as short
LONGEST_SETTINGS = HEADER + 8 * SETTING + WINDOW_UPDATE + SETTINGS_ACK
RECORD_OVERHEADS = (22, 29, 0)  # bytes that TLS adds: version 1.3; version 1.2 with AES-GCM; none
OPENING = 2  # records of each side that may hold its settings
FEWEST_EXCHANGES = 2


@step
def _is_record(content: int, overhead: int) -> bool:
    return content == UNSEEN or (content == TLS_DATA and overhead > 0)


@step
def _is_settings(size: int) -> bool:
    """SETTINGS, perhaps with a WINDOW_UPDATE and an acknowledgment."""
    return HEADER <= size <= LONGEST_SETTINGS and (size - HEADER) % 3 != 2


@step
def _acknowledges_settings(bursts: Column, server: int, overhead: int) -> bool:
    """Whether the client opens with room for a preface, and soon sends nothing but an acknowledgment."""
    count = 0
    for row in range(len(bursts)):
        burst = bursts[row]
        if burst["kind"] & SIDE != server and _is_record(burst["content"], overhead):
            size, count = burst["size"] - overhead, count + 1
            if count > 2 * OPENING or (count == 1 and size < PREFACE_SIZE + HEADER):
                return False
            if size == SETTINGS_ACK:
                return True
    return False


@step
def _exchanges_pings(bursts: Column, overhead: int) -> bool:
    """Whether each side sends bare PINGs, and most of them meet one from the other side, as in gRPC."""
    pings = exchanges = bare = others = 0
    waiting = -1
    for row in range(len(bursts)):
        burst = bursts[row]
        if not _is_record(burst["content"], overhead):
            continue
        side, size = burst["kind"] & SIDE, burst["size"] - overhead
        if size == PING or size == PING + WINDOW_UPDATE:
            pings, bare = pings + 1, bare | (size == PING) << side
            exchanges, waiting = (exchanges + 1, -1) if waiting == 1 - side else (exchanges, side)
        else:
            others |= 1 << side
    # A plain protocol may well have no other size.
    return exchanges >= FEWEST_EXCHANGES and 3 * exchanges >= pings and bare == 3 and (others == 3 or overhead > 0)


@step
def _mark(bursts: Column, server: int, overhead: int, opened: bool, pinged: bool) -> None:
    asked = told = 0 if opened else OPENING
    for row in range(len(bursts)):
        burst = bursts[row]
        if not _is_record(burst["content"], overhead):
            continue
        size = burst["size"] - overhead
        if burst["kind"] & SIDE == server:
            opening, told = told < OPENING and _is_settings(size), told + 1
        else:
            opening, asked = asked == 0 and (size == PREFACE_SIZE or _is_settings(size - PREFACE_SIZE)), asked + 1
        if opening or size in CONTROL_SIZES or (pinged and size in PING_SIZES):
            burst["content"] = CONTROL


@compiled
def mark_control(bursts: Column, connections: Column, chosen: Column) -> None:
    """Set `multiplexed` for those of the `chosen` connections that carry HTTP/2, and mark their control frames."""
    for number in chosen:
        connection = connections[number]
        mine, server = bursts[connection["first"] : connection["stop"]], connection["server"]
        greeted = connection["asked"] & 1 << TLS_HELLO != 0
        for overhead in RECORD_OVERHEADS:
            pinged = _exchanges_pings(mine, overhead)
            if pinged or (greeted and overhead and _acknowledges_settings(mine, server, overhead)):
                connection["multiplexed"] = True
                _mark(mine, server, overhead, connection["opened"], pinged)
                break
