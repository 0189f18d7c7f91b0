"""The rows that the page refers to, and the table that lists them."""

from collections.abc import Sequence
from typing import Any

from ctnor_cli.report import wording
from ctnor_cli.report.graph.service_map import Link
from ctnor_cli.report.labels import Labels
from ctnor_cli.report.report import Row, pair_of
from ctnor_cli.report.results.changes import DELAY_CHANGES, FAILURE_CHANGES, PERIODS, about_calls
from ctnor_cli.report.text import printable

Columns = Sequence[tuple[str, str, str]]  # heading, how the page formats it, the row's key
KEYS = (("Host", "text", "host"), ("Input", "text", "input"), ("Output", "text", "output"))
DEPENDENCY = (
    *(("Per input", "ratio", "weight"), ("Calls", "count", "caused"), ("Starts after", "duration", "delay_median_s")),
    *(("Takes", "duration", "duration_median_s"), ("Failed", "share", "failed_share")),
    *(("q-value", "probability", "q_value"), ("Verdict", "text", "verdict")),
)
CHANGE = (
    *(("Change", "change", "change"), ("Of", "text", "measure"), ("Before", "figure", "before")),
    *(("After", "figure", "after"), ("q-value", "probability", "q_value"), ("Time", "text", "change_time")),
)
_DEPENDENCY_FACTS = ("input_events", "input_connections", "weight_per_connection", "output_period_s")
_CHANGE_FACTS = (
    *("weight_{}", "delay_median_{}_s", "input_events_{}"),
    *("duration_{}_s", "duration_mean_{}_s", "own_time_{}_s", "failed_share_{}"),
)


class Pairs:
    """Numbers each row that the page refers to, and words it."""

    def __init__(self, labels: Labels, changes: bool) -> None:
        self.labels, self.changes = labels, changes
        self.columns = (*KEYS, *(CHANGE if changes else DEPENDENCY))
        self.links: list[Link] = []
        self.worded: list[Row] = []
        self._numbers: dict[tuple[Any, ...], int] = {}

    def number(self, link: Link) -> int:
        row = link.row
        key = (link.report, *pair_of(row), *map(row.get, ("output_endpoint", "change", "change_time")))
        if key not in self._numbers:
            self._numbers[key] = len(self.links)
            self.links.append(link)
            self.worded.append(self._worded(row))
        return self._numbers[key]

    def _worded(self, row: Row) -> Row:
        """What the table and the panel show of a row."""
        texts = {
            "host": wording.with_name(row["host"], self.labels.names.get(row["host"])),
            "input": wording.input_text(row, self.labels),
            "output": " ".join(filter(None, [wording.output_text(row, self.labels), row.get("output_endpoint")])),
        }
        values = row | texts | (_change(row) if self.changes else _dependency(row, self.labels))
        keys = [key for _, _, key in self.columns]
        if self.changes:
            keys += [key.format(period) for key in (*_CHANGE_FACTS, "interval_{}") for period in PERIODS]
            keys += ["duration_percentile", "failure"]
        else:
            keys += _DEPENDENCY_FACTS
        known = {key: values[key] for key in keys if values.get(key) is not None}
        return {key: printable(value) if isinstance(value, str) else value for key, value in known.items()}


def _dependency(row: Row, labels: Labels) -> Row:
    rival = row.get("rival") and f"undecided; rival: {wording.rival_text(row, labels)}"
    return {
        "verdict": "dependent" if row.get("dependent") else rival or "not significant",
        "failed_share": row.get("failed_share") or None,
    }


def _change(row: Row) -> Row:
    """The figure that moved, as a (format, value) for each period."""
    if row["change"] in FAILURE_CHANGES:
        measure, form, key = "failed calls", "share", "failed_share_{}"
    elif about_calls(row):
        percentile = row.get("duration_percentile") or 50
        measure = "median duration" if percentile == 50 else f"duration, percentile {percentile:g}"
        form, key = "duration", "duration_{}_s"
    elif row["change"] in DELAY_CHANGES:
        measure, form, key = "median delay", "duration", "delay_median_{}_s"
    else:
        measure, form, key = "calls per input", "ratio", "weight_{}"
    figures: Row = {period: [form, row.get(key.format(period))] for period in PERIODS}
    if not about_calls(row):
        figures |= {f"interval_{period}": wording.interval_text(row, period) for period in PERIODS}
    return figures | {"measure": measure}


def table(columns: Columns, rows: list[Row]) -> dict[str, Any]:
    """Without the columns that say nothing."""
    columns = [column for column in columns if any(row.get(column[2]) not in (None, "dependent") for row in rows)]
    return {
        "columns": [[heading, form] for heading, form, _ in columns],
        "rows": [[[row.get(key) for _, _, key in columns], row["pairs"]] for row in rows],
    }
