"""Reports in Prometheus's text format, for node_exporter's textfile collector."""

import math
from collections import Counter
from typing import Any

from ctnor_cli.report.labels import Labels
from ctnor_cli.report.report import KEY_COLUMNS, NAME_COLUMNS, Row
from ctnor_cli.report.results.changes import CALL_CHANGES, DELAY_CHANGES, PERIODS, ChangeReport
from ctnor_cli.report.results.dependencies import DependencyReport
from ctnor_cli.report.text import printable

CHANGES = ("added", "dropped", "increased", "decreased", *DELAY_CHANGES, *CALL_CHANGES)
_HELP = {
    "dependencies": "Dependencies found.",
    "dependency_weight": "Outputs caused per input event.",
    "dependency_delay_median_seconds": "Median delay from the input to the output.",
    "dependency_q_value": "The q-value of the dependency.",
    "call_duration_median_seconds": "Median time that the calls of an output take.",
    "call_failure_ratio": "Share of the calls of an output that failed.",
    "changes": "Changes found; 0 when nothing changed.",
    "changes_by_kind": "Changes found, by kind.",
    "change_weight": "Outputs caused per input event, before and after a change.",
    "change_delay_median_seconds": "Median delay from the input to the output, before and after a change.",
    "change_q_value": "The q-value of the change.",
    "change_duration_seconds": "Time that the calls take at the given percentile, before and after a change.",
    "change_failure_ratio": "Share of the calls that failed, before and after a change.",
    "suspects": "Places where a change began; 0 when there is none.",
    "suspect_rank": "Where a change began; 1 is the likeliest cause of trouble.",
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
    return {column: row.get(column) for column in (*KEY_COLUMNS, *NAME_COLUMNS, "input_endpoint", "output_endpoint")}


def to_metrics(report: DependencyReport | ChangeReport) -> str:
    gauges = _Gauges(report.kind)
    if isinstance(report, ChangeReport):
        _add_changes(gauges, [row for row in report.rows if row["changed"]])
        _add_suspects(gauges, report)
        spans = report.spans["before"] + report.spans["after"]
    else:
        _add_dependencies(gauges, [row for row in report.rows if row["dependent"]])
        _add_calls(gauges, report)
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


def _add_calls(gauges: _Gauges, report: DependencyReport) -> None:
    names = Labels.of(report)
    for output in report.outputs:
        host, remote, service = output["host"], output["output_remote"], output["output_service"]
        labels = _labels(
            dict(output) | {"host_name": names.names.get(host), "output_name": names.name(remote, service)}
        )
        gauges.set("call_duration_median_seconds", output["duration_median_s"], **labels)
        gauges.set("call_failure_ratio", output["failed_share"], **labels)


def _add_suspects(gauges: _Gauges, report: ChangeReport) -> None:
    gauges.set("suspects", len(report.suspects))
    for rank, suspect in enumerate(report.suspects, 1):
        host = suspect["host"]
        gauges.set("suspect_rank", rank, host=host, host_name=report.names.get(host), change=suspect["change"])


def _add_changes(gauges: _Gauges, rows: list[Row]) -> None:
    gauges.set("changes", len(rows))
    kinds = Counter(row["change"] for row in rows)
    for kind in CHANGES:
        gauges.set("changes_by_kind", kinds[kind], change=kind)
    for row in rows:
        labels = _labels(row) | {"change": row["change"]}
        gauges.set("change_q_value", row["q_value"], **labels)
        timed = labels | {"percentile": f"{row.get('duration_percentile') or 50:g}"}
        for period in PERIODS:
            gauges.set("change_duration_seconds", row.get(f"duration_{period}_s"), **timed, period=period)
            gauges.set("change_failure_ratio", row.get(f"failed_share_{period}"), **labels, period=period)
            gauges.set("change_weight", row[f"weight_{period}"], **labels, period=period)
            gauges.set("change_delay_median_seconds", row[f"delay_median_{period}_s"], **labels, period=period)
