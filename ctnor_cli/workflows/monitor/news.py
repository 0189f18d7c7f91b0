"""What a new capture shows that has not been reported."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ctnor_cli.errors import log
from ctnor_cli.report.report import Row
from ctnor_cli.report.results.changes import ChangeReport, about_calls
from ctnor_cli.trace.channels import TOO_SHORT_S
from ctnor_cli.trace.joining import join
from ctnor_cli.trace.routes import with_common_routes
from ctnor_cli.trace.spans import duration
from ctnor_cli.trace.trace import Trace
from ctnor_cli.workflows.changepoint.run import compare
from ctnor_cli.workflows.changepoint.suspects import with_suspects
from ctnor_cli.workflows.monitor.baseline import Baseline
from ctnor_cli.workflows.monitor.pairs import called_port, pair_of
from ctnor_cli.workflows.monitor.state import Incident
from ctnor_cli.workflows.monitor.upgrade import beyond_counting, with_outcomes
from ctnor_cli.workflows.shared.rows import number
from ctnor_cli.workflows.shared.settings import Settings


def output_of(entry: Mapping[str, Any]) -> tuple[str, str, str]:
    return entry["host"], entry["output_service"], entry["output_remote"]


def news(baseline: Baseline, trace: Trace, settings: Settings, *, models: bool) -> ChangeReport:
    """The row of every pair, `changed` only where that is news."""
    every_row = replace(settings, discovery=replace(settings.discovery, all=True))
    # Before any are joined, since a route that one period could not tell would then look like one that it kept apart.
    *held, trace = with_common_routes([*baseline.periods.values(), trace])
    periods = dict(zip(baseline.periods, held, strict=True))
    first, before = min(periods), join(held)
    alike = before.rules == trace.rules

    def against(start: int, narrowed: Settings = every_row) -> ChangeReport:
        earlier = before if start <= first else join([period for at, period in periods.items() if at >= start])
        return compare(earlier if alike else with_outcomes(earlier), trace, narrowed, models=models)

    whole = against(first)
    baseline.follow(whole.rows)
    starts = {pair: max(reported.since, first) for pair, reported in baseline.reported.items()}
    reports = {first: whole}
    for start in sorted(set(starts.values()) - {first}):
        hosts = tuple(sorted({pair.host for pair, since in starts.items() if since == start}))
        reports[start] = against(start, replace(every_row, channels=replace(settings.channels, host=hosts)))
    rows = []
    for start, report in reports.items():
        own = [row for row in report.rows if starts.get(pair_of(row), first) == start]
        worse = _worsened(report)
        own = [_unchanged(row) if row["changed"] and baseline.echoes(row, worse) else row for row in own]
        rows += _on_their_own(own, report.rows, settings.discovery.fdr)
    if not alike:
        log.debug("the baseline was counted by other rules, so only some changes can be told; a new one starts here")
        rows = [
            _unchanged(row, "untestable")
            if row["changed"] and not beyond_counting(row, before, settings.channels)
            else row
            for row in rows
        ]

    # What cannot be compared is said when it arises, and not for as long as the baseline remembers it.
    # The first moments of a file that has just been begun lack many services by chance.
    brief = duration(trace.spans) < min(TOO_SHORT_S, duration(before.spans) / 10)
    warnings = whole.warnings if alike and not baseline.incidents and not brief else []
    if warnings and len(periods) > 1 and not against(max(periods)).warnings:
        warnings = []
    origin = {output_of(row): starts.get(pair_of(row), first) for row in rows if row["changed"]}
    fitted = [
        model
        for start, report in reports.items()
        for model in report.models or ()
        if origin.get(output_of(model), first if settings.discovery.all else None) == start
    ]
    return with_suspects(replace(whole, rows=rows, models=fitted if models else None, warnings=warnings))


def _worsened(report: ChangeReport) -> set[Incident]:
    """The suspects to which all calls that changed took a further step."""
    steps = {(pair_of(row), row["change"]) for row in report.further_steps}
    direct = {
        (Incident(row["suspect"], row["change"]), pair_of(row))
        for row in report.rows
        if row["changed"] and about_calls(row) and called_port(pair_of(row))[0] == row["suspect"]
    }
    no_worse = {incident for incident, pair in direct if (pair, incident.change) not in steps}
    return {incident for incident, _ in direct} - no_worse


def _unchanged(row: Row, change: str = "none") -> Row:
    return row | {"change": change, "changed": False, "suspect": None, "suspect_change": None}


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
