"""An event table of any kind to columns."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, compress

import numpy as np
from numpy.typing import NDArray

from ctnor_cli.capture.source import Source
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.tables import labels
from ctnor_cli.tables.account import Account
from ctnor_cli.tables.clock import Clock
from ctnor_cli.tables.delimited import delimited_rows, unprotected
from ctnor_cli.tables.header import Header, Rows
from ctnor_cli.tables.json_lines import is_json, json_rows
from ctnor_cli.tables.labels import EMPTY, Coder
from ctnor_cli.tables.scale import nanoseconds, unset_clock
from ctnor_cli.tables.table import UNNAMED_HOST, EventTable
from ctnor_cli.tables.text import text_blocks, text_lines
from ctnor_cli.tables.zeek import connections
from ctnor_cli.trace.host import EVERY_REMOTE

Columns = dict[str, NDArray]


def read_table(source: Source, date_order: str | None = None) -> EventTable:
    """Read CSV, TSV, JSON Lines or Zeek's conn.log. `date_order`, `dmy` or `mdy`, says how 01/02/2024 is meant."""
    account = Account(source.name)
    blocks = text_blocks(source, account)
    head = next(blocks)
    blocks = chain([head], blocks)
    if is_json(head):
        batches, original = json_rows(blocks, account), lambda text: text
    else:
        batches, original = delimited_rows(text_lines(blocks, source, account), account), unprotected

    services: dict[str, int] = {}
    addresses: dict[str, int] = {}

    def code(names: dict[str, int], spell: Callable[[str], str], default: str, cell: str) -> int:
        name = spell(original(labels.label(cell))) or default
        return names.setdefault(name, len(names)) if name else EMPTY

    codes: dict[str, Callable[[str], int]] = {
        "direction": labels.direction_code,
        "role": labels.role_code,
        "service": partial(code, services, labels.service_name, ""),
        "host": partial(code, addresses, labels.address_name, UNNAMED_HOST),
        "remote": partial(code, addresses, labels.address_name, EVERY_REMOTE),
    }
    clock = Clock(account, date_order)
    columns = _read_columns(batches, {name: Coder(name, code, account) for name, code in codes.items()}, clock)
    columns = _with_times(columns, clock)
    if source.cut:
        account.remark("the compressed file is cut off; the rows before that point are used")
    return _table(columns, tuple(services), tuple(addresses), account)


def _read_columns(batches: Iterator[Rows], coders: dict[str, Coder], clock: Clock) -> Columns:
    """Codes and time readings of the rows that have a direction and a service."""
    account, parts = clock.account, []
    for rows in chain([Rows(Header({}, {}, zeek=False), {}, [])], batches):
        zeek, units = rows.header.zeek, rows.header.units
        rows = connections(rows, account) if zeek else rows
        lines = np.array(rows.lines, np.int64)
        part: Columns = {name: coder(rows.column(name), rows.lines) for name, coder in coders.items()}
        part["zeek"] = np.full(len(lines), zeek)
        directed, served = part["direction"] != EMPTY, part["service"] != EMPTY
        account.skip("no direction", lines[~directed])
        account.skip("no service", lines[directed & ~served])
        kept = directed & served
        part = {name: column[kept] for name, column in part.items()}
        time_unit = units.get("time", 0)
        end = ("duration", 1) if zeek else ("end", units.get("end", time_unit))
        for key, (name, unit) in {"time": ("time", time_unit), "end": end}.items():
            part[key] = clock.read(name, list(compress(rows.column(name), kept.tolist())), lines[kept], unit)
        parts.append(part)
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}


def _with_times(columns: Columns, clock: Clock) -> Columns:
    """The rows that have a usable time, with `time` and `end` in nanoseconds."""
    account, starts, ends, zeek = clock.account, columns["time"], columns["end"], columns["zeek"]
    clock.settle(starts, ends)
    time = nanoseconds(starts, "time", account, announce=not zeek.any())  # Zeek has a setting for milliseconds.
    end = nanoseconds(ends, "end", account, announce=True) + np.where(zeek, time, 0)
    lines, kept = starts["line"], starts["known"].copy()
    account.skip("no time", lines[~kept])
    unset = np.flatnonzero(kept)[unset_clock(time[kept])]
    account.skip("a time decades before the others", lines[unset])
    kept[unset] = False
    account.doubt("an end before its time is ignored", lines[kept & ends["known"] & (end < time)])
    end = np.where(ends["known"], np.maximum(end, time), time)
    return {name: column[kept] for name, column in {**columns, "time": time, "end": end, "line": lines}.items()}


def _table(columns: Columns, services: tuple[str, ...], addresses: tuple[str, ...], account: Account) -> EventTable:
    """The table, without the names that only skipped rows had."""
    used_services, service = np.unique(columns["service"], return_inverse=True)
    used_addresses, both = np.unique(np.concatenate([columns["host"], columns["remote"]]), return_inverse=True)
    services, addresses = tuple(services[i] for i in used_services), tuple(addresses[i] for i in used_addresses)
    host, remote = np.split(both.astype(np.int32), 2)
    time = columns["time"]
    labels.check_names(services, addresses, account)
    if UNNAMED_HOST in addresses and not (unnamed := host == addresses.index(UNNAMED_HOST)).all():
        account.doubt(f"no host, so counted as a host of its own named {UNNAMED_HOST!r}", columns["line"][unnamed])
    if len(time) > 1 and not (time % NANOSECONDS).any():
        account.remark(
            "every time is a whole second, which hides shorter delays; "
            "if the unit is not seconds, name the column time_ms, time_us or time_ns"
        )
    return EventTable(
        time=time,
        end=columns["end"],
        incoming=columns["direction"].astype(bool),
        reply=columns["role"].astype(bool),
        mirrored=columns["zeek"],
        host=host,
        remote=remote,
        service=service.astype(np.int32),
        addresses=addresses,
        services=services,
        rows=len(time) + account.skipped.total(),
        skipped=account.skipped,
        warnings=account.warnings(),
    )
