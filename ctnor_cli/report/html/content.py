"""What the page shows, as plain data: pairs of channels, the maps and the table that point to them, and models."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ctnor_cli.report import summary
from ctnor_cli.report.graph.join import dependencies, is_dependent, join
from ctnor_cli.report.graph.service_map import Link, ServiceMap, end_of
from ctnor_cli.report.html.evidence import Models, trust
from ctnor_cli.report.html.pairs import Pairs, table
from ctnor_cli.report.html.shell import heading
from ctnor_cli.report.html.views import view
from ctnor_cli.report.labels import Labels
from ctnor_cli.report.report import HostReport, Row
from ctnor_cli.report.results.changes import ChangeReport, Suspect
from ctnor_cli.report.results.dependencies import DependencyReport
from ctnor_cli.report.results.graph import GraphReport
from ctnor_cli.report.text import printable
from ctnor_cli.report.wording import change_text
from ctnor_cli.trace.host import EVERY_REMOTE, REPLY, REQUEST

_EDGE = (
    *(("Service", "text", "source"), ("Calls to", "text", "target"), ("Per request", "ratio", "weight")),
    *(("Calls", "count", "caused"), ("In all", "ratio", "total_calls"), ("Starts after", "duration", "delay_median_s")),
    ("q-value", "probability", "q_value"),
)


def content(report: DependencyReport | ChangeReport | GraphReport) -> dict[str, Any]:
    pairs = Pairs(Labels.of(report), isinstance(report, ChangeReport))
    reports: Sequence[HostReport] = report.reports if isinstance(report, GraphReport) else [report]
    if isinstance(report, GraphReport):
        own = _graph(report, pairs)
    else:
        own = _changes(report, pairs) if isinstance(report, ChangeReport) else _dependencies(report, pairs)
    models = Models(reports, pairs.labels)
    return own | {
        "changes": pairs.changes,
        "pairs": [words | models.of_pair(link) for link, words in zip(pairs.links, pairs.worded, strict=True)],
        "outputs": models.outputs,
        "bins": list(models.bins),
        "trust": trust(reports),
    }


def _dependencies(report: DependencyReport, pairs: Pairs) -> dict[str, Any]:
    sentence = summary.dependency_summary(report, list(filter(is_dependent, report.rows)))
    listed = _listed([*report.undecided, *report.rows], pairs)
    report = replace(report, notes=report.notes + summary.endpoint_hints(report))
    return heading(report, "Dependencies", sentence) | {"table": listed, "views": _views(report, "dependent", pairs)}


def _changes(report: ChangeReport, pairs: Pairs) -> dict[str, Any]:
    report = replace(report, notes=list(dict.fromkeys(report.warnings + report.notes)))
    return heading(report, "Changes", summary.change_summary(report)) | {
        "table": _listed(report.rows, pairs),
        "views": _views(report, "changed", pairs, report.suspects),
        "suspects": [{"host": printable(s["host"]), "summary": printable(s["summary"])} for s in report.suspects],
        "words": {row["change"]: change_text(row["change"]) for row in report.rows},
    }


def _graph(report: GraphReport, pairs: Pairs) -> dict[str, Any]:
    rows = {(end_of(row, "source"), end_of(row, "target")): row for row in report.rows}
    whole = join(report.reports, pairs.labels, dependencies(report.settings["replies"]))
    part = ServiceMap(whole.nodes, [edge for edge in whole.edges if (edge.source, edge.target) in rows])
    listed = []
    for edge in part.edges:
        ends = {end: printable(" ".join(part.nodes[getattr(edge, end)].lines)) for end in ("source", "target")}
        listed.append(rows[edge.source, edge.target] | ends | {"pairs": list(map(pairs.number, edge.links))})
    views = _split_views("Endpoints" if _has_endpoints(part) else "Services", part, pairs)
    if _has_endpoints(part) and not report.starts:
        views.insert(1, view("Services", join(report.reports, pairs.labels, endpoints=False).split()[0], pairs))
    return heading(report, "Service map", summary.graph_summary(report)) | {
        "table": table(_EDGE, listed),
        "views": views,
    }


def _listed(rows: list[Row], pairs: Pairs) -> dict[str, Any]:
    numbers = dict.fromkeys(pairs.number(Link(0, row)) for row in rows)
    return table(pairs.columns, [pairs.worded[number] | {"pairs": [number]} for number in numbers])


def _views(report: HostReport, flag: str, pairs: Pairs, suspects: Sequence[Suspect] = ()) -> list[dict[str, Any]]:
    """The maps of the rows whose column `flag` is true."""
    services = join([report], pairs.labels, lambda row: row[flag], endpoints=False)
    views = _split_views("Services", services, pairs, suspects)
    rows = [row for row in report.rows if row[flag]]
    if any(row.get("input_endpoint") for row in rows):
        endpoints = join([report], pairs.labels, lambda row: row[flag] and row["input_role"] != REPLY)
        # Changes do not say which endpoint calls which, so only their map of services hangs together.
        views.insert(int(pairs.changes), view("Endpoints", endpoints, pairs, suspects))
    if any(row["input_role"] == REQUEST and row["input_remote"] != EVERY_REMOTE for row in rows):
        clients = join([report], pairs.labels, lambda row: row[flag] and row["input_role"] != REPLY, clients=True)
        views.append(view("Each client", clients, pairs, suspects))
    return views


def _split_views(name: str, whole: ServiceMap, pairs: Pairs, suspects: Sequence[Suspect] = ()) -> list[dict[str, Any]]:
    """Calls that follow replies get a map of their own, since a crowd of clients would bury the services."""
    services, replies = whole.split()
    first = view(name, services, pairs, suspects)
    views = [first] if first["nodes"] or not replies.edges else []
    return views + ([view("After replies", replies, pairs)] if replies.edges else [])


def _has_endpoints(service_map: ServiceMap) -> bool:
    return any(service_map.nodes[id].place.endpoint for edge in service_map.edges for id in (edge.source, edge.target))
