"""What the page shows, as plain data: pairs of channels, the maps and the table that point to them, and models."""

from collections.abc import Sequence
from typing import Any

from ctnor_cli.report import summary, wording
from ctnor_cli.report.graph.join import REPLY, Edge, Node, ServiceMap, is_dependent, join
from ctnor_cli.report.html.evidence import Models, rounded, trust
from ctnor_cli.report.labels import Labels
from ctnor_cli.report.report import KEY_COLUMNS, HostReport, Row
from ctnor_cli.report.results.changes import ChangeReport
from ctnor_cli.report.results.dependencies import DependencyReport
from ctnor_cli.report.results.graph import GraphReport
from ctnor_cli.report.text import clipped, printable, ratio_text
from ctnor_cli.trace.host import EVERY_REMOTE

# A column is (heading, how the page formats it, the row's key).
_KEYS = (("Host", "text", "host"), ("Input", "text", "input"), ("Output", "text", "output"))
_DEPENDENCY = (
    *(("Per input", "ratio", "weight"), ("Calls", "count", "caused"), ("Delay", "duration", "delay_median_s")),
    *(("q-value", "probability", "q_value"), ("Verdict", "text", "verdict")),
)
_CHANGE = (
    *(("Change", "change", "change"), ("Per input before", "ratio", "weight_before")),
    *(("Per input after", "ratio", "weight_after"), ("Delay before", "duration", "delay_median_before_s")),
    *(("Delay after", "duration", "delay_median_after_s"), ("q-value", "probability", "q_value")),
    ("Time", "text", "change_time"),
)
_EDGE = (
    *(("Service", "text", "source"), ("Calls to", "text", "target"), ("Per request", "ratio", "weight")),
    *(("Calls", "count", "caused"), ("In all", "ratio", "total_calls"), ("q-value", "probability", "q_value")),
)
Columns = Sequence[tuple[str, str, str]]


def content(report: DependencyReport | ChangeReport | GraphReport) -> dict[str, Any]:
    graph, changes, labels = isinstance(report, GraphReport), isinstance(report, ChangeReport), Labels.of(report)
    reports: Sequence[HostReport] = report.reports if isinstance(report, GraphReport) else [report]
    models, pairs = Models(reports, labels), _Pairs(labels, _CHANGE if changes else _DEPENDENCY)
    wanted = (lambda row: bool(row["changed"])) if changes else is_dependent
    services = join(reports, labels, wanted)
    if isinstance(report, GraphReport):
        totals = {(row["source"], row["target"]): row["total_calls"] for row in report.rows}
        services = ServiceMap(services.nodes, [e for e in services.edges if (e.source, e.target) in totals])
        table = _table(_EDGE, [_edge_row(edge, services, totals, pairs) for edge in services.edges])
        title, sentence = "Service map", summary.graph_summary(report)
    else:
        undecided = report.undecided if isinstance(report, DependencyReport) else []
        numbers = [pairs.number(0, row) for row in (*undecided, *report.rows)]
        table = _table((*_KEYS, *pairs.columns), [pairs.rows[n][1] | {"pairs": [n]} for n in sorted(set(numbers))])
        title = "Changes" if changes else "Dependencies"
        sentence = (
            summary.change_summary(report) if isinstance(report, ChangeReport) else summary.dependency_summary(report)
        )
    views = _views(services, pairs, changes)
    if not graph and any(
        wanted(r) and r["input_role"] != REPLY and r["input_remote"] != EVERY_REMOTE for r in report.rows
    ):
        by_client = join(reports, labels, lambda row: wanted(row) and row["input_role"] != REPLY, clients=True)
        views.append(_view("Each client", by_client, pairs, changes))
    return {
        "title": title,
        "changes": changes,
        "summary": printable(sentence),
        "notes": [printable(note) for note in report.notes],
        "settings": [[key, printable(str(value))] for key, value in report.settings.items() if value],
        "views": views,
        "table": table,
        "pairs": [_pair(row, changes) | models.of_pair(number, row["row"]) for number, row in pairs.rows],
        "outputs": models.outputs,
        "bins": list(models.bins),
        "trust": trust(reports),
    }


class _Pairs:
    """Numbers each row that the page refers to, and words it."""

    def __init__(self, labels: Labels, columns: Columns) -> None:
        self.labels, self.columns = labels, columns
        self.rows: list[tuple[int, Row]] = []
        self._numbers: dict[tuple[Any, ...], int] = {}

    def number(self, report: int, row: Row) -> int:
        key = (report, *(row[column] for column in KEY_COLUMNS), row.get("change"), row.get("change_time"))
        if key not in self._numbers:
            self._numbers[key] = len(self.rows)
            rival = row.get("rival") and f"undecided; rival: {wording.rival_text(row)}"
            texts = {
                "host": wording.with_name(row["host"], self.labels.names.get(row["host"])),
                "input": wording.input_text(row, self.labels),
                "output": wording.output_text(row, self.labels),
                "verdict": "dependent" if row.get("dependent") else rival or "not significant",
            }
            self.rows.append((report, row | {key: printable(text) for key, text in texts.items()} | {"row": row}))
        return self._numbers[key]


def _pair(row: Row, changes: bool) -> dict[str, Any]:
    keys = [key for _, _, key in (*_KEYS, *(_CHANGE if changes else _DEPENDENCY))]
    keys += ["input_events_before", "input_events_after"] if changes else ["input_events"]
    pair = {key: rounded(row[key]) for key in keys if row.get(key) is not None}
    if changes:
        pair |= {f"interval_{period}": wording.interval_text(row, period) for period in ("before", "after")}
    return pair


def _edge_row(edge: Edge, services: ServiceMap, totals: dict[tuple[str, str], Any], pairs: _Pairs) -> Row:
    ends = {end: printable(" ".join(services.nodes[getattr(edge, end)].lines)) for end in ("source", "target")}
    values = {"weight": edge.weight, "caused": edge.caused, "total_calls": totals[edge.source, edge.target]}
    return ends | values | {"q_value": edge.q_value, "pairs": [pairs.number(*item) for item in edge.rows]}


def _table(columns: Columns, rows: list[Row]) -> dict[str, Any]:
    """Without the columns that say nothing."""
    columns = [column for column in columns if any(row.get(column[2]) not in (None, "dependent") for row in rows)]
    return {
        "columns": [[heading, form] for heading, form, _ in columns],
        "rows": [[[rounded(row.get(key)) for _, _, key in columns], row["pairs"]] for row in rows],
    }


def _views(whole: ServiceMap, pairs: _Pairs, changes: bool) -> list[dict[str, Any]]:
    """Calls that follow replies get a map of their own, since a crowd of clients would bury the services."""
    services, replies = whole.split()
    views = [_view("Services", services, pairs, changes)] if services.edges or not replies.edges else []
    return views + ([_view("After replies", replies, pairs, changes)] if replies.edges else [])


def _view(name: str, service_map: ServiceMap, pairs: _Pairs, changes: bool) -> dict[str, Any]:
    linked = {id for edge in service_map.edges for id in (edge.source, edge.target)}
    index = {id: number for number, id in enumerate(id for id in service_map.nodes if id in linked)}
    edges = []
    for edge in service_map.edges:
        drawn: Row = {"source": index[edge.source], "target": index[edge.target]}
        if changes:
            kinds = list(dict.fromkeys(row["change"] for _, row in sorted(edge.rows, key=lambda r: r[1]["q_value"])))
            drawn |= {"label": ", ".join(kinds), "change": kinds[0], "rank": -edge.q_value}
        else:
            drawn |= {"label": ratio_text(edge.weight), "weight": rounded(edge.weight), "rank": rounded(edge.caused)}
        edges.append(drawn | {"pairs": [pairs.number(*item) for item in edge.rows]})
    return {"name": name, "nodes": [_node(service_map.nodes[id], pairs.labels) for id in index], "edges": edges}


def _node(node: Node, labels: Labels) -> dict[str, Any]:
    members = [printable(place.id) for place in node.members]
    hosts = {labels.names.get(place.address, "") for place in node.members}
    return {
        "lines": [clipped(line, 120) for line in node.lines],
        "kind": node.kind,
        "captured": node.analysed,
        "events": node.events,
        "members": members,
        "hosts": printable(" ".join(sorted(hosts))),
    }
