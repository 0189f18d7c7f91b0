"""One request's trace as lines of bars. Calls to one place share a line, so that fifty queries stay readable."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ctnor_cli.inference.parents.spans import CALL
from ctnor_cli.report.results.traces import SURE, TraceReport
from ctnor_cli.report.text import printable
from ctnor_cli.report.traces.entries import request_label
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace import outcomes
from ctnor_cli.trace.arrays import Integers
from ctnor_cli.trace.times import iso_text

LONGEST_TAIL = 0.5  # of the request's duration: how far past its reply the axis may go


class Bar(NamedTuple):
    """Times are seconds from the request's start."""

    start: float
    end: float
    probability: float  # that it belongs to the line above
    failure: str


@dataclass(frozen=True)
class Line:
    depth: int
    label: str
    bars: list[Bar]

    @property
    def total_s(self) -> float:
        return sum(bar.end - bar.start for bar in self.bars)

    @property
    def remark(self) -> str:
        doubts = [bar.probability for bar in self.bars if bar.probability < SURE]
        failures = [bar.failure for bar in self.bars if bar.failure]
        if len(self.bars) == 1:
            return ", ".join([*failures, *(f"p={probability:.2f}" for probability in doubts)])
        return ", ".join(f"{len(some)} {word}" for some, word in ((failures, "failed"), (doubts, "unsure")) if some)


@dataclass(frozen=True)
class Waterfall:
    trace_id: str
    time: str
    client: str
    axis_s: float
    lines: list[Line]  # the first is the request itself


def waterfalls(report: TraceReport, entries: Integers) -> Iterator[Waterfall]:
    forest, spans, children = report.forest, report.forest.spans, defaultdict[int, list[int]](list)
    members = np.flatnonzero(np.isin(forest.root, forest.root[entries]))
    for row in members[np.argsort(forest.start[members], kind="stable")].tolist():
        children[int(spans.parent[row])].append(row)
    for entry in entries.tolist():
        lines, client = list(_lines(report, children, entry)), spans.hosts[spans.remote[entry]]
        axis = min(max(bar.end for line in lines for bar in line.bars), (1 + LONGEST_TAIL) * lines[0].total_s)
        trace_id = report.ids[forest.root[entry]].astype(">u8").tobytes().hex()
        client = printable(report.labels.names.get(client, client))
        yield Waterfall(trace_id, iso_text(spans.start[entry] // 10**6 * 10**6), client, axis, lines)


def _lines(report: TraceReport, children: dict[int, list[int]], entry: int) -> Iterator[Line]:
    """Depth first. A call and the request that it became are one bar."""
    forest, spans = report.forest, report.forest.spans

    def label(row: int) -> str:
        host = spans.hosts[spans.remote[row] if spans.kind[row] == CALL else spans.host[row]]
        asked = spans.services[spans.service[row]], spans.endpoints[spans.endpoint[row]]
        return printable(request_label(report.labels, host, *asked, spans.kind[row]))

    def bar(row: int) -> Bar:
        start, end = (float(times[row] - forest.start[entry]) / NANOSECONDS for times in (forest.start, forest.end))
        failure = outcomes.NAMES[spans.outcome[row]] if outcomes.failed(spans.outcome[row]) else ""
        # Doubt about which request a call became is doubt about what lies under it.
        parent = spans.parent[row]
        chance = 1 if row == entry else spans.probability[row] * (1 if parent == entry else spans.probability[parent])
        return Bar(start, end, round(float(chance), 4), failure)

    stack = [(0, [entry])]
    while stack:
        depth, rows = stack.pop()
        yield Line(depth, label(rows[0]), [bar(row) for row in rows])
        requests = [request for row in rows for request in children[row]] if depth else rows
        by_label = defaultdict(list)
        for call in sorted((call for request in requests for call in children[request]), key=forest.start.item):
            by_label[label(call)].append(call)
        stack += [(depth + 1, calls) for calls in reversed(by_label.values())]
