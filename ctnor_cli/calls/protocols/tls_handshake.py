"""Finding the parts of a TLS handshake that look like data: in version 1.3, or past the snap length."""

from typing import Any

from ctnor_cli.calls.bursts import OPENS, SIDE, UNFINISHED
from ctnor_cli.calls.contents import (
    CONTROL,
    OPAQUE,
    OPEN,
    REST,
    TLS_ALERT,
    TLS_CIPHER_CHANGE,
    TLS_DATA,
    TLS_HANDSHAKE,
    TLS_HELLO,
    UNREAD,
    UNSEEN,
)
from ctnor_cli.runtime.jit import compiled, step
from ctnor_cli.trace.arrays import Column

# Sizes on the wire, in bytes.
FINISHED = (58, 74)  # version 1.3, with SHA-256 or SHA-384
# A client's last flight: version 1.3 with or without a change of cipher; 1.2 resumed, or with X25519, P-256 or P-384.
LAST_FLIGHTS = (58, 64, 74, 80, 43, 51, 85, 93, 118, 126, 158)
LONGEST_FINISHED = 107  # version 1.2, with the change of cipher
SHORTEST_HELLO = 150
SHORTEST_CERTIFICATE = 300
LONGEST_TICKET = 600
CLOSE_NOTIFY, OLD_CLOSE_NOTIFY = 24, 31  # versions 1.3 and 1.2
CLEAR_ALERT = 7
LONGEST_NEGOTIATION = 12  # bursts before the hello. SMTP takes seven, with the SYN and its answer.
_IN_CLEAR = TLS_HANDSHAKE, TLS_CIPHER_CHANGE
# The client has said hello; the server has answered; the client sends its certificate; it has finished.
GREETED, ANSWERED, PROVING, DONE = range(4)


@step
def _mark_negotiation(bursts: Column) -> None:
    """What a new connection says in the clear before its hello only arranges for TLS, as STARTTLS does."""
    for row in range(min(len(bursts), LONGEST_NEGOTIATION + 1)):
        content = bursts[row]["content"]
        if content == TLS_HELLO:
            for earlier in range(row):
                if bursts[earlier]["content"] <= OPAQUE:
                    bursts[earlier]["content"] = CONTROL
        if OPAQUE < content < OPEN and content != CONTROL:
            return


@step
def _mark_opening(bursts: Column, server: int, tls_port: bool) -> int:
    """Mark the handshake. Gives the row at which the client's last encrypted part of it lies, or -1."""
    phase, finished, said, said_size, said_at, cut, told = DONE, -1, -1, 0, 0, False, -1
    for row in range(len(bursts)):
        burst = bursts[row]
        content, size = burst["content"] & 0xFF, burst["size"] & 0x7FFFFFFF
        if content >= OPEN:
            continue
        if burst["kind"] & SIDE == server:
            phase = max(phase, ANSWERED)
            hidden = content == UNREAD and told in _IN_CLEAR
            if (phase == ANSWERED or hidden) and content != TLS_ALERT:
                burst["content"] = CONTROL
            told = content
            continue
        goes_on = content == REST or (content <= OPAQUE and cut)
        if said < 0 and content == UNSEEN and tls_port and size >= SHORTEST_HELLO and bursts[0]["kind"] & OPENS:
            burst["content"] = content = TLS_HELLO
        if content in (TLS_HELLO, TLS_HANDSHAKE):
            phase = GREETED if content == TLS_HELLO else DONE
        elif content == UNREAD and said in _IN_CLEAR:
            # A request may ride along, but not behind a certificate.
            phase = DONE
            burst["content"] = CONTROL if size <= LONGEST_FINISHED or said_size >= SHORTEST_CERTIFICATE else content
        elif phase == GREETED and content == UNSEEN:
            burst["content"] = CONTROL
        elif phase == ANSWERED and content == UNSEEN:
            phase = DONE
            burst["content"] = CONTROL if size in LAST_FLIGHTS else content
        elif (phase == ANSWERED and content == TLS_DATA) or phase == PROVING:
            is_finished = content == TLS_DATA and size in FINISHED
            belongs = phase == ANSWERED or is_finished or goes_on or burst["time"] == said_at
            phase = PROVING if belongs and not is_finished else DONE
            if belongs:
                burst["content"], finished = CONTROL, row
        if not goes_on:
            said, said_size = content, size
        said_at, cut = burst["time"] + burst["duration"], burst["kind"] & UNFINISHED != 0
    return finished


@step
def _mark_tickets(bursts: Column, server: int) -> None:
    """Most servers begin with two session tickets of one size."""
    first = -1
    for row in range(len(bursts)):
        burst = bursts[row]
        if burst["kind"] & SIDE == server and burst["content"] < OPEN:
            if first >= 0:
                if burst["size"] == bursts[first]["size"] <= LONGEST_TICKET and burst["content"] != REST:
                    burst["content"] = bursts[first]["content"] = CONTROL
                return
            first = row


@step
def _mark_goodbyes(bursts: Column, connection: Any, tls_port: bool) -> None:
    """Each side's last record may be an alert, which version 1.3 sends as data."""
    sides = 0
    for row in range(len(bursts) - 1, -1, -1):
        burst = bursts[row]
        side, size = 1 << (burst["kind"] & SIDE), burst["size"]
        if burst["content"] < OPEN and not sides & side:
            sides |= side
            guessed = burst["content"] == UNSEEN and tls_port and size in (CLOSE_NOTIFY, OLD_CLOSE_NOTIFY)
            if guessed or (burst["content"] == TLS_DATA and size == CLOSE_NOTIFY):
                burst["content"] = TLS_ALERT
                connection["asked"] |= (burst["kind"] & SIDE != connection["server"]) << TLS_ALERT


@compiled
def mark_handshakes(bursts: Column, connections: Column, chosen: Column, tls_port: Column) -> None:
    """`tls_port` says, for each connection, whether sizes alone may decide."""
    for number in chosen:
        connection = connections[number]
        mine, server = bursts[connection["first"] : connection["stop"]], connection["server"]
        if connection["opened"]:
            _mark_negotiation(mine)
        finished = _mark_opening(mine, server, tls_port[number])
        if finished >= 0:
            _mark_tickets(mine[finished:], server)
        _mark_goodbyes(mine, connection, tls_port[number])
