"""The running baseline, and the rule that makes a lasting change one alarm.

from collections.abc import Mapping
from typing import Any
Most pairs are compared with all the periods held. A pair that was reported is compared only with the periods from
its change on, so what it did before can never raise the alarm again, and no other pair loses its history.
"""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ctnor_cli.report.report import KEY_COLUMNS, Row
from ctnor_cli.report.results.changes import ChangeReport
from ctnor_cli.trace.trace import Trace, join
from ctnor_cli.workflows.changepoint.run import compare
from ctnor_cli.workflows.monitor.state import Pair, Reported
from ctnor_cli.workflows.shared.rows import number
from ctnor_cli.workflows.shared.settings import Settings

MOST_EVENTS = 2_000_000
# A call that is dropped in the middle of a capture has decreased in that one, and is dropped in the next.
_DIRECTIONS = {"added": "increased", "dropped": "decreased"}


def pair_of(row: Row) -> Pair:
    return tuple(row[column] for column in KEY_COLUMNS)


def output_of(entry: Mapping[str, Any]) -> tuple[str, str, str]:
    return entry["host"], entry["output_service"], entry["output_remote"]


def _direction(row: Row) -> str:
    return _DIRECTIONS.get(row["change"]) or row["change"]


@dataclass
class Baseline:
    periods: dict[int, Trace]  # by number, oldest first
    reported: dict[Pair, Reported]

    @property
    def until(self) -> int | None:
        return max((int(period.spans[-1, 1]) for period in self.periods.values()), default=None)

    def since(self, start: int = 0) -> Trace:
        return join([period for at, period in self.periods.items() if at >= start])

    def changes(self, trace: Trace, settings: Settings, *, models: bool) -> ChangeReport:
        """The row of every pair, `changed` only where `trace` shows something that has not been reported."""
        every_row = replace(settings, discovery=replace(settings.discovery, all=True))
        first = min(self.periods)
        starts = {pair: reported.since for pair, reported in self.reported.items()}
        reports = {first: compare(self.since(first), trace, every_row, models=models)}
        for start in sorted(set(starts.values()) - {first}):
            hosts = tuple(sorted({pair[0] for pair, since in starts.items() if since == start}))
            narrowed = replace(every_row, channels=replace(settings.channels, host=hosts))
            reports[start] = compare(self.since(start), trace, narrowed, models=models)
        whole = reports[first]
        rows = []
        for start, report in reports.items():
            own = [self._without_echo(row) for row in report.rows if starts.get(pair_of(row), first) == start]
            rows += _on_their_own(own, report.rows, settings.discovery.fdr)
        fitted = None
        if models:
            origin = {output_of(row): starts.get(pair_of(row), first) for row in rows if row["changed"]}
            fitted = [
                model
                for start, report in reports.items()
                for model in report.models or ()
                if origin.get(output_of(model), first if settings.discovery.all else None) == start
            ]
        return replace(whole, rows=rows, models=fitted)

    def _without_echo(self, row: Row) -> Row:
        """The period in which a change began holds both behaviours, so the next differs from it the same way."""
        reported = self.reported.get(pair_of(row))
        return _unchanged(row) if reported and row["changed"] and reported.direction == _direction(row) else row

    def add(self, trace: Trace, rows: list[Row], most_periods: int) -> None:
        """Make `trace`, whose comparison gave `rows`, the newest period, and let the oldest go."""
        newest = max(self.periods, default=0) + 1
        silent = {pair_of(row) for row in rows if not row["input_events_after"]}
        for pair, reported in self.reported.items():
            if reported.direction and pair not in silent:
                self.reported[pair] = Reported(newest, None)
        self.reported |= {pair_of(row): Reported(newest, _direction(row)) for row in rows if row["changed"]}
        self.periods[newest] = _latest(trace)
        while len(self.periods) > 1 and (
            len(self.periods) > most_periods or sum(map(len, self.periods.values())) > MOST_EVENTS
        ):
            del self.periods[min(self.periods)]
        first = min(self.periods)
        self.reported = {
            pair: reported
            for pair, reported in self.reported.items()
            if reported.since > first or (reported.since == first and reported.direction)
        }


def _unchanged(row: Row) -> Row:
    return row | {"change": "none", "changed": False}


def _on_their_own(rows: list[Row], among: list[Row], fdr: float) -> list[Row]:
    """`rows`, with the q-values that they would have if the other changes in `among` had not been found.

    A q-value is divided by its rank, so changes that were reported long ago would lower the bar for false ones.
    """
    new, every = (sorted(row["q_value"] for row in some if row["changed"]) for some in (rows, among))
    result = []
    for row in rows:
        if row["changed"] and len(new) < len(every):
            q_value = row["q_value"] * bisect_right(every, row["q_value"]) / bisect_right(new, row["q_value"])
            row = (row if q_value <= fdr else _unchanged(row)) | {"q_value": number(min(q_value, 1))}
        result.append(row)
    return result


def _latest(trace: Trace) -> Trace:
    """As much of the end of `trace` as a baseline may hold."""
    if len(trace) <= MOST_EVENTS:
        return trace
    start = np.partition(trace.time, -MOST_EVENTS)[-MOST_EVENTS]
    return trace.between(start, trace.spans[-1, 1] + 1)
