"""Saying once that a call is made more or less often."""

from dataclasses import replace

from ctnor_cli.report.report import Row
from ctnor_cli.report.results.changes import FEWER, MORE, ChangeReport
from ctnor_cli.trace.host import REPLY, REQUEST
from ctnor_cli.workflows.changepoint.change_map import Map
from ctnor_cli.workflows.changepoint.symptoms import callee


def without_repeats(report: ChangeReport) -> ChangeReport:
    """Without the changes after a reply that a request's row shows too, unless they point to the host that replies."""
    weights = [row for row in report.rows if row["change"] in MORE + FEWER]
    shown, known = {_change(row) for row in weights if row["input_role"] == REQUEST}, Map(weights)
    repeats = {
        id(row) for row in weights if row["input_role"] == REPLY and _change(row) in shown and not known.is_common(row)
    }
    return replace(report, rows=[row for row in report.rows if id(row) not in repeats])


def _change(row: Row) -> tuple[str, tuple[str, str], bool]:
    return row["host"], callee(row), row["change"] in FEWER
