"""An event table of any kind to columns."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, compress

import numpy as np

from ctnor_cli.capture.source import Source
from ctnor_cli.errors import NotATrace
from ctnor_cli.tables import foreign, labels
from ctnor_cli.tables.account import NO_DIRECTION, NO_SERVICE, NO_TIME, Account, Reason
from ctnor_cli.tables.clock import Clock
from ctnor_cli.tables.coder import SKIP, Coder
from ctnor_cli.tables.delimited import delimited_rows, unprotected
from ctnor_cli.tables.finish import Columns, table_of
from ctnor_cli.tables.header import Header, Rows
from ctnor_cli.tables.json_lines import is_json, json_rows
from ctnor_cli.tables.labels import EMPTY
from ctnor_cli.tables.scale import nanoseconds, unset_clock
from ctnor_cli.tables.table import UNNAMED_HOST, EventTable
from ctnor_cli.tables.text import text_blocks, text_lines
from ctnor_cli.tables.zeek import connections
from ctnor_cli.trace.host import EVERY_REMOTE
from ctnor_cli.trace.settings import ReadSettings


def read_table(source: Source, settings: ReadSettings) -> EventTable:
    """Read CSV, TSV, JSON Lines or Zeek's conn.log."""
    head = source.peek(foreign.HEAD_SIZE)
    try:
        return _read(source, settings)
    except NotATrace as error:
        export = foreign.foreign_export(head)
        raise NotATrace(f"{source.name}: {export}") if export else error from None


def _read(source: Source, settings: ReadSettings) -> EventTable:
    account = Account(source.name, source.count_records)
    blocks = text_blocks(source, account)
    head = next(blocks)
    blocks = chain([head], blocks)
    if is_json(head):
        batches, original = json_rows(blocks, account), lambda text: text
    else:
        batches, original = delimited_rows(text_lines(blocks, source, account), account), unprotected

    services: dict[str, int] = {}
    addresses: dict[str, int] = {}
    endpoints = {"": 0}

    def code(names: dict[str, int], spell: Callable[[str], str], default: str, cell: str) -> int:
        name = spell(original(labels.label(cell))) or default
        return names.setdefault(name, len(names)) if name else EMPTY

    coders = [
        Coder("direction", labels.direction_code, account),
        Coder("service", partial(code, services, labels.service_name, ""), account),
        Coder("role", labels.role_code, account, otherwise=SKIP),
        Coder("host", partial(code, addresses, labels.address_name, UNNAMED_HOST), account, otherwise=SKIP),
        Coder("remote", partial(code, addresses, labels.address_name, EVERY_REMOTE), account, otherwise=SKIP),
        Coder("outcome", labels.outcome_code, account, otherwise=EMPTY),
        Coder("port", labels.port_code, account, otherwise=EMPTY),
        Coder("opens", labels.truth_code, account, otherwise=EMPTY),
    ]
    if settings.endpoints:
        coders.append(Coder("endpoint", partial(code, endpoints, labels.endpoint_name, ""), account, otherwise=EMPTY))
    clock = Clock(account, settings.date_order)
    columns = _with_times(_read_columns(batches, coders, clock), clock)
    table = table_of(columns, tuple(services), tuple(addresses), tuple(endpoints), account)
    table.warnings.extend(source.warnings("the rows before that point are used"))
    return table


def _read_columns(batches: Iterator[Rows], coders: list[Coder], clock: Clock) -> Columns:
    """Codes and time readings of the rows that have a direction and a service."""
    account, parts = clock.account, []
    for rows in chain([Rows(Header({}, {}, zeek=False), {}, [])], batches):
        zeek, units = rows.header.zeek, rows.header.units
        rows = connections(rows, account) if zeek else rows
        lines = np.array(rows.lines, np.int64)
        part: Columns = {coder.column: coder(rows.cells.get(coder.column), rows.lines) for coder in coders}
        part["zeek"] = np.full(len(lines), zeek)
        kept = np.ones(len(lines), bool)
        unusable = [(NO_DIRECTION, part["direction"] == EMPTY), (NO_SERVICE, part["service"] == EMPTY)]
        for reason, skipped in unusable + [(coder.reason, part[coder.column] == SKIP) for coder in coders]:
            account.skip(reason, lines[kept & skipped])
            kept &= ~skipped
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
    account.skip(NO_TIME, lines[~kept])
    unset = np.flatnonzero(kept)[unset_clock(time[kept])]
    account.skip(Reason("a time decades before the others"), lines[unset])
    kept[unset] = False
    account.doubt("an end before its time is ignored", lines[kept & ends["known"] & (end < time)])
    end = np.where(ends["known"], np.maximum(end, time), time)
    return {name: column[kept] for name, column in {**columns, "time": time, "end": end, "line": lines}.items()}
