"""A row for each outgoing call: CSV, JSON Lines and JSON."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from ctnor_cli.inference.parents.spans import CALL, PUSHED
from ctnor_cli.report.report import KEY_COLUMNS, NAME_COLUMNS, SCHEMA
from ctnor_cli.report.results.traces import TraceReport
from ctnor_cli.report.text import csv_text
from ctnor_cli.report.traces import cells
from ctnor_cli.report.traces.entries import entries
from ctnor_cli.trace.arrays import Column, Integers, Mask, distinct
from ctnor_cli.trace.host import PUSH, REQUEST

COLUMNS = (
    *KEY_COLUMNS,
    *("output_time", "output_end", "input_time", "probability", "trace_id", "input_endpoint", "output_endpoint"),
    *NAME_COLUMNS,
)


class Texts(NamedTuple):
    table: Sequence[str | None]
    places: Column


class Times(NamedTuple):
    nanoseconds: Integers
    known: Mask


class Calls(NamedTuple):
    """The rows in order of time, by type of column."""

    texts: dict[str, Texts]
    times: dict[str, Times]
    probability: Column
    trace_id: Column


def calls_of(report: TraceReport) -> Calls:
    spans = report.forest.spans
    rows = np.flatnonzero((spans.kind == CALL) & report.listed)
    rows = rows[np.argsort(spans.start[rows], kind="stable")]
    parent, always = spans.parent[rows], np.ones(len(rows), bool)

    def of_input(table: Sequence[str | None], column: Column) -> Texts:
        return Texts([*table, None], np.where(parent < 0, len(table), column[parent]))

    names, endpoints = [report.labels.names.get(host) for host in spans.hosts], [e or None for e in spans.endpoints]
    examples, callee = distinct(spans.remote[rows], spans.service[rows])
    callees = zip(spans.remote[rows[examples]].tolist(), spans.service[rows[examples]].tolist(), strict=True)
    texts = {
        "host": Texts(spans.hosts, spans.host[rows]),
        "input_service": of_input(spans.services, spans.service),
        "input_remote": of_input(spans.hosts, spans.remote),
        "input_role": of_input((REQUEST, PUSH), spans.kind == PUSHED),
        "output_service": Texts(spans.services, spans.service[rows]),
        "output_remote": Texts(spans.hosts, spans.remote[rows]),
        "input_endpoint": of_input(endpoints, spans.endpoint),
        "output_endpoint": Texts(endpoints, spans.endpoint[rows]),
        "host_name": Texts(names, spans.host[rows]),
        "input_name": of_input(names, spans.remote),
        "output_name": Texts([report.labels.name(spans.hosts[h], spans.services[s]) for h, s in callees], callee),
    }
    times = {
        "output_time": Times(spans.start[rows], always),
        "output_end": Times(spans.end[rows], always),
        "input_time": Times(spans.start[parent], parent >= 0),
    }
    return Calls(texts, times, spans.probability[rows], report.ids[report.forest.root[rows]])


def _cells(calls: Calls, quote: Callable[[str], str], null: str) -> dict[str, cells.Cells]:
    result = {"probability": cells.probabilities(calls.probability), "trace_id": cells.hexadecimal(calls.trace_id)}
    for name, (table, places) in calls.texts.items():
        result[name] = cells.texts([null if text is None else quote(text) for text in table], places)
    for name, (nanoseconds, known) in calls.times.items():
        result[name] = cells.where(known, cells.seconds(nanoseconds), null)
    return result


def to_csv(report: TraceReport) -> Iterator[str]:
    calls = calls_of(report)
    columns = _cells(calls, csv_text, "")
    yield ",".join(COLUMNS) + "\n"
    parts = [part for name in COLUMNS for part in (columns[name], "\n" if name == COLUMNS[-1] else ",")]
    yield from cells.lines(parts, len(calls.probability))


def _objects(report: TraceReport, before: str, after: str, between: str = "") -> Iterator[str]:
    calls = calls_of(report)
    columns, parts = _cells(calls, json.dumps, "null"), list[str | cells.Cells]()
    for name in COLUMNS:
        quote = '"' * (name == "trace_id")
        parts += [f'{", " if parts else before + "{"}"{name}": {quote}', columns[name], quote]
    return cells.lines([*parts, "}" + after], len(calls.probability), between)


def to_json_lines(report: TraceReport) -> Iterator[str]:
    return _objects(report, "", "\n")


def to_json(report: TraceReport) -> Iterator[str]:
    head = {"schema": SCHEMA, "kind": report.kind, "settings": report.settings}
    yield "{\n" + "".join(f'  "{key}": {json.dumps(value, default=str)},\n' for key, value in head.items())
    yield '  "rows": ['
    yield from _objects(report, "\n    ", "", ",")
    listed = ",".join(f"\n    {json.dumps(asdict(entry))}" for entry in entries(report)[0])
    yield f'\n  ],\n  "entries": [{listed}\n  ],\n  "notes": {json.dumps(report.notes)}\n}}\n'
