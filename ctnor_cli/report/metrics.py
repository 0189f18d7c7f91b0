"""Reports in Prometheus's text format, for node_exporter's textfile collector."""

import math
from collections import Counter
from typing import Any

from ctnor_cli.report.report import KEY_COLUMNS, NAME_COLUMNS, Row
from ctnor_cli.report.results.changes import ChangeReport
from ctnor_cli.report.results.dependencies import DependencyReport
from ctnor_cli.report.text import printable

CHANGES = ("added", "dropped", "increased", "decreased", "slower", "faster")
_HELP = {
    "dependencies": "Dependencies found.",
    "dependency_weight": "Outputs caused per input event.",
    "dependency_delay_median_seconds": "Median delay from the input to the output.",
    "dependency_q_value": "The q-value of the dependency.",
    "changes": "Changes found; 0 when nothing changed.",
    "changes_by_kind": "Changes found, by kind.",
    "change_weight": "Outputs caused per input event, before and after a change.",
    "change_delay_median_seconds": "Median delay from the input to the output, before and after a change.",
    "change_q_value": "The q-value of the change.",
    "hosts_analysed": "Hosts that had something to test.",
    "hypotheses_tested": "Tests that the false discovery rate covers.",
    "trace_end_timestamp_seconds": "When the latest trace ends; it stands still if the capture has stopped.",
}


class _Gauges:
    """One value per series, since a repeated series makes the collector drop the file. The last value counts."""

    def __init__(self, command: str) -> None:
        self.command = command  # A label of every series, so that several commands' files can share a folder.
        self.series: dict[str, dict[str, float]] = {name: {} for name in _HELP}

    def set(self, name: str, value: float | None, **labels: str | None) -> None:
        if value is not None and math.isfinite(value):
            pairs = (f'{key}="{_escaped(text)}"' for key, text in {"command": self.command, **labels}.items() if text)
            self.series[name][",".join(pairs)] = value

    def text(self) -> str:
        lines = []
        for name, series in self.series.items():
            if series:
                lines += [f"# HELP ctnor_{name} {_HELP[name]}", f"# TYPE ctnor_{name} gauge"]
                lines += [f"ctnor_{name}{{{labels}}} {value}" for labels, value in series.items()]
        return "".join(f"{line}\n" for line in lines)


def _escaped(text: str) -> str:
    return printable(text).replace("\\", "\\\\").replace('"', '\\"')


def _labels(row: Row) -> dict[str, Any]:
    return {column: row.get(column) for column in (*KEY_COLUMNS, *NAME_COLUMNS)}


def to_metrics(report: DependencyReport | ChangeReport) -> str:
    gauges = _Gauges(report.kind)
    if isinstance(report, ChangeReport):
        _add_changes(gauges, [row for row in report.rows if row["changed"]])
        spans = report.spans["before"] + report.spans["after"]
    else:
        _add_dependencies(gauges, [row for row in report.rows if row["dependent"]])
        spans = report.spans
    gauges.set("hosts_analysed", len(report.hosts))
    gauges.set("hypotheses_tested", report.hypotheses)
    gauges.set("trace_end_timestamp_seconds", max((float(stop) for _, stop in spans), default=None))
    return gauges.text()


def _add_dependencies(gauges: _Gauges, rows: list[Row]) -> None:
    gauges.set("dependencies", len(rows))
    for row in rows:
        gauges.set("dependency_weight", row["weight"], **_labels(row))
        gauges.set("dependency_delay_median_seconds", row["delay_median_s"], **_labels(row))
        gauges.set("dependency_q_value", row["q_value"], **_labels(row))


def _add_changes(gauges: _Gauges, rows: list[Row]) -> None:
    gauges.set("changes", len(rows))
    kinds = Counter(row["change"] for row in rows)
    for kind in CHANGES:
        gauges.set("changes_by_kind", kinds[kind], change=kind)
    for row in rows:
        labels = _labels(row) | {"change": row["change"]}
        gauges.set("change_q_value", row["q_value"], **labels)
        for period in ("before", "after"):
            gauges.set("change_weight", row[f"weight_{period}"], **labels, period=period)
            gauges.set("change_delay_median_seconds", row[f"delay_median_{period}_s"], **labels, period=period)
