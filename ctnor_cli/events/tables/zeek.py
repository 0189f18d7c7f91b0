"""Rows of Zeek's conn.log as rows of an event table: each connection is one call by its originator."""

from functools import lru_cache

from ctnor_cli.events.tables.account import Account, quoted
from ctnor_cli.events.tables.header import Rows

_UNSET = ("", "-", "(empty)")
_OTHER_PROTOCOL = "neither TCP nor UDP"
_MIDSTREAM = "TCP connection whose start Zeek did not see"


@lru_cache(maxsize=4096)
def _why_skipped(protocol: str, history: str) -> str | None:
    if protocol not in ("tcp", "udp"):
        return _OTHER_PROTOCOL if protocol not in _UNSET else None
    # Without a SYN or SYN-ACK (s or h, in either case), the time is arbitrary and the originator is a guess.
    opened = history in _UNSET or {"s", "h"} & set(history.lower())
    return _MIDSTREAM if protocol == "tcp" and not opened else None


def connections(rows: Rows, account: Account) -> Rows:
    """The same rows under the columns of an event table, with `duration` in place of `end`."""
    protocols = [cell.strip().lower() for cell in rows.column("proto")]
    histories = [cell.strip() for cell in rows.column("history")]
    reasons = list(map(_why_skipped, protocols, histories))
    for reason in (_OTHER_PROTOCOL, _MIDSTREAM):
        account.skip(reason, [n for n, why in zip(rows.lines, reasons, strict=True) if why == reason], expected=True)
    kept = [index for index, reason in enumerate(reasons) if reason is None]
    ports = [cell.strip() for cell in rows.column("id_resp_p")]
    for port in dict.fromkeys(ports):
        if port not in _UNSET and not (port.isascii() and port.isdigit() and len(port) <= 5 and int(port) < 65536):
            raise account.error(rows.lines[ports.index(port)], f"id.resp_p {quoted(port)} is not a port")
    durations = rows.column("duration")
    copied = {"time": rows.column("time"), "host": rows.column("id_orig_h"), "remote": rows.column("id_resp_h")}
    cells = {
        **{name: [column[i] for i in kept] for name, column in copied.items()},
        "direction": ["out"] * len(kept),
        "service": ["" if protocols[i] in _UNSET or ports[i] in _UNSET else f"{protocols[i]}/{ports[i]}" for i in kept],
        # The responder's packets are the small letters. With none, the duration is that of the retries.
        "duration": ["" if histories[i].isupper() else durations[i] for i in kept],
    }
    return Rows(rows.header, dict(cells), [rows.lines[i] for i in kept])
