"""Rows of Zeek's conn.log as rows of an event table: each connection is one call by its originator."""

import re
from itertools import compress

import numpy as np

from ctnor_cli.calls.roles import FIRST_EPHEMERAL
from ctnor_cli.capture.packets import DNS_PORT
from ctnor_cli.tables.account import Account, Reason
from ctnor_cli.tables.coder import Coder
from ctnor_cli.tables.header import Rows, plain
from ctnor_cli.tables.labels import EMPTY, UNSET, port_code
from ctnor_cli.trace import outcomes
from ctnor_cli.trace.arrays import Column

_TRANSPORTS = ("tcp", "udp")
_TCP, _UDP, _OTHER = range(3)
# What a history shows. The responder is `_HEARD` if it sent anything at all.
_OPENED, _ACCEPTED, _ASKED, _ANSWERED, _RESET, _HEARD = (1 << bit for bit in range(6))
_LETTERS = {_OPENED: "SsHh", _ACCEPTED: "hAa", _ASKED: "D", _ANSWERED: "d", _RESET: "r"}
# A typical history for each `conn_state`, for logs that have no other.
_STATES = {"S0": "S", "REJ": "Sr", "RSTOS0": "SR", "SH": "SF", "RSTRH": "hr", "SHR": "hf", "OTH": "Dd"}

_NOT_A_CALL = Reason("neither TCP nor UDP", expected=True)
_SILENT = Reason("TCP connection that sent nothing", expected=True)
_MIDSTREAM = Reason("TCP connection whose handshake Zeek did not see, so that its client is unknown", tolerated=0.01)


def _transport(cell: str) -> int:
    name = plain(cell)
    if name in ("icmp", "icmp6", "unknown_transport"):
        return _OTHER
    if name and name not in _TRANSPORTS:
        raise ValueError("is not tcp, udp, icmp or unknown_transport")
    return _TRANSPORTS.index(name) if name else EMPTY


def _history(cell: str) -> int:
    """A letter stands for a kind of packet, small if the responder sent it: s is a SYN, h a SYN-ACK, d has payload."""
    letters = cell.strip()
    if letters in UNSET:
        return EMPTY
    if not re.fullmatch(r"[A-Za-z^]+", letters):
        raise ValueError("is not a connection's history")
    return sum(bit for bit, some in _LETTERS.items() if set(some) & set(letters)) | _HEARD * (not letters.isupper())


def _outcomes(transport: Column, port: Column, history: Column) -> Column:
    never_accepted = (transport == _TCP) & (history & (_ACCEPTED | _ASKED | _ANSWERED) == 0)
    cases = {
        outcomes.ANSWERED: history & _ANSWERED != 0,
        outcomes.REFUSED: never_accepted & (history & _RESET != 0),
        outcomes.UNANSWERED: never_accepted | ((transport == _UDP) & (port == DNS_PORT)),
        outcomes.RESET: history & _RESET != 0,
    }
    return np.select(list(cases.values()), list(cases), outcomes.UNKNOWN)


def connections(rows: Rows, account: Account) -> Rows:
    """The same rows under the columns of an event table, with `duration` in place of `end`."""
    coders = (
        Coder("proto", _transport, account),
        Coder("id.resp_p", port_code, account),
        Coder("id.orig_p", port_code, account, otherwise=EMPTY),
        Coder("history", _history, account, otherwise=EMPTY),
        Coder("conn_state", lambda cell: _history(_STATES.get(cell.strip(), "ShADd")), account),
    )
    transport, port, client_port, history, state = (
        coder(rows.column(plain(coder.column)), rows.lines) for coder in coders
    )
    history, lines = np.where(history == EMPTY, state, history), np.array(rows.lines, np.int64)
    outcome, is_tcp = _outcomes(transport, port, history), transport == _TCP
    # Without the handshake, the originator is only the one who spoke first, unless the ports bear that out.
    plausible = (port < FIRST_EPHEMERAL) & (client_port >= FIRST_EPHEMERAL) & (history & _ASKED != 0)
    midstream = is_tcp & (history & _OPENED == 0) & ~plausible
    silent = is_tcp & ~midstream & (history & (_ACCEPTED | _ASKED | _ANSWERED) == _ACCEPTED)
    other = transport == _OTHER
    for reason, skipped in ((_NOT_A_CALL, other), (_MIDSTREAM, midstream), (_SILENT, silent)):
        account.skip(reason, lines[skipped])
    kept = (~other & ~midstream & ~silent).tolist()
    # With no answer, the duration is that of the retries.
    heard = (history & _HEARD != 0) & (outcome != outcomes.REFUSED)
    cells = {
        "time": rows.column("time"),
        "host": rows.column("id_orig_h"),
        "remote": rows.column("id_resp_h"),
        "direction": ["out"] * len(kept),
        "service": [
            f"{_TRANSPORTS[kind]}/{number}" if EMPTY < kind < _OTHER and number != EMPTY else ""
            for kind, number in zip(transport.tolist(), port.tolist(), strict=True)
        ],
        "duration": [cell if its else "" for cell, its in zip(rows.column("duration"), heard.tolist(), strict=True)],
        "outcome": [outcomes.NAMES[its] for its in outcome.tolist()],
        "port": [str(its) for its in client_port.clip(0).tolist()],
        "opens": ["true" if its else "" for its in (is_tcp & (history & _OPENED != 0)).tolist()],
    }
    columns = {name: list(compress(column, kept)) for name, column in cells.items()}
    return Rows(rows.header, {**columns}, list(compress(rows.lines, kept)))
