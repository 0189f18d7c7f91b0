"""Rows of Zeek's conn.log as rows of an event table: each connection is one call by its originator."""

import re
from itertools import compress

from ctnor_cli.tables.account import Account
from ctnor_cli.tables.header import Rows, plain
from ctnor_cli.tables.labels import EMPTY, Coder

_UNSET = ("", "-", "(empty)")
_TRANSPORTS = ("tcp", "udp")
_TCP, _OTHER = 0, len(_TRANSPORTS)
_OPENED, _ANSWERED = 1, 2


def _transport(cell: str) -> int:
    name = plain(cell)
    if name in ("icmp", "icmp6", "unknown_transport"):
        return _OTHER
    if name and name not in _TRANSPORTS:
        raise ValueError("is not tcp, udp, icmp or unknown_transport")
    return _TRANSPORTS.index(name) if name else EMPTY


def _port(cell: str) -> int:
    if cell.strip() in _UNSET:
        return EMPTY
    if not (match := re.fullmatch(r"\s*([0-9]{1,5})(\.0)?\s*", cell)) or int(match[1]) > 65535:
        raise ValueError("is not a port")
    return int(match[1])


def _history(cell: str) -> int:
    """A letter stands for a kind of packet, small if the responder sent it: s is a SYN and h a SYN-ACK."""
    letters = cell.strip()
    if letters in _UNSET:
        return _OPENED | _ANSWERED
    if not re.fullmatch(r"[A-Za-z^]+", letters):
        raise ValueError("is not a connection's history")
    return _OPENED * bool({"s", "h"} & set(letters.lower())) | _ANSWERED * (not letters.isupper())


def connections(rows: Rows, account: Account) -> Rows:
    """The same rows under the columns of an event table, with `duration` in place of `end`."""
    transport, port, history = (
        Coder(name, code, account)(rows.column(plain(name)), rows.lines)
        for name, code in (("proto", _transport), ("id.resp_p", _port), ("history", _history))
    )
    other = transport == _OTHER
    # Without the handshake, the time is arbitrary and the originator is a guess.
    midstream = (transport == _TCP) & (history & _OPENED == 0)
    account.skip("neither TCP nor UDP", list(compress(rows.lines, other)), expected=True)
    account.skip("TCP connection whose start Zeek did not see", list(compress(rows.lines, midstream)), expected=True)
    kept = (~other & ~midstream).tolist()
    cells = {
        "time": rows.column("time"),
        "host": rows.column("id_orig_h"),
        "remote": rows.column("id_resp_h"),
        "direction": ["out"] * len(kept),
        "service": [
            f"{_TRANSPORTS[kind]}/{number}" if EMPTY < kind < _OTHER and number != EMPTY else ""
            for kind, number in zip(transport.tolist(), port.tolist(), strict=True)
        ],
        # With no answer, the duration is that of the retries.
        "duration": [
            cell if flags & _ANSWERED else ""
            for cell, flags in zip(rows.column("duration"), history.tolist(), strict=True)
        ],
    }
    columns = {name: list(compress(column, kept)) for name, column in cells.items()}
    return Rows(rows.header, {**columns}, list(compress(rows.lines, kept)))
