"""A map, or the part of it around a service, as a report."""

from collections.abc import Sequence
from typing import Any

from ctnor_cli.report.graph.join import REPLY, SERVICE, Edge, Node, ServiceMap, join
from ctnor_cli.report.labels import Labels
from ctnor_cli.report.report import Report, Row
from ctnor_cli.report.results.dependencies import DependencyReport
from ctnor_cli.report.results.graph import GraphReport
from ctnor_cli.report.services import network
from ctnor_cli.report.text import counted, six_digits

GRAPH_COLUMNS = (
    *("source", "target", "weight", "q_value", "caused", "requests", "total_calls"),
    *("source_name", "target_name", "source_members", "target_members"),
)


def joined_map(reports: Sequence[DependencyReport], labels: Labels, replies: bool) -> tuple[ServiceMap, list[str]]:
    """The map of the reports' dependencies, and notes on what it leaves out or may get wrong."""
    notes = []
    rows = [row for report in reports for row in report.rows if row["dependent"]]
    if not replies and (count := sum(row["input_role"] == REPLY for row in rows)):
        what = counted(count, "dependency", "dependencies")
        notes.append(f"Left out: {what} on replies, which belong to no served service; see --replies.")
    if count := sum(len(report.undecided) for report in reports):
        notes.append(f"Left out: {counted(count, 'undecided pair')}; `ctnor deps` names the rival causes.")
    if sum(any(map(_is_loopback, _addresses(report))) for report in reports) > 1:
        notes.append(
            "Several reports hold loopback addresses, which the map takes for one host. "
            "If they come from different machines, make them with --same-host."
        )
    return join(reports, labels, lambda row: row["dependent"] and (replies or row["input_role"] != REPLY)), notes


def _addresses(report: Report) -> set[str]:
    return {row[column] for row in report.rows for column in ("host", "output_remote")}


def _is_loopback(address: str) -> bool:
    return (parsed := network(address)) is not None and parsed.is_loopback


def graph_report(
    service_map: ServiceMap, labels: Labels, start: str | None = None, impact: str | None = None
) -> GraphReport:
    """Every edge, those that lead on from `start`, or those that lead to `impact`."""
    edges, calls, starts, notes = service_map.edges, {}, [], []
    near, far = ("source", "target") if impact is None else ("target", "source")
    if (wanted := start if impact is None else impact) is not None:
        from ctnor_cli.report.graph.paths import expected_calls, find  # loads SciPy

        starts = find(service_map, labels, wanted, "--from" if impact is None else "--impact")
        # A call to any of several services counts in full; a request to one of them is drawn as their traffic was.
        requests = max(sum(node.events for node in starts), 1)
        amounts = {node.id: node.events / requests if impact is None else 1.0 for node in starts}
        calls = expected_calls([(getattr(edge, near), getattr(edge, far), edge.weight) for edge in edges], amounts)
        edges = [edge for edge in edges if getattr(edge, near) in calls]
        if None in calls.values():
            notes.append("A cycle's weights multiply to 1 or more, so the calls through it have no finite total.")
        if impact is None and not any(node.analysed for node in starts):
            notes.append(f"No report covers the host of {wanted}, so what it needs is unknown.")
        elif not edges:
            notes.append(f"{wanted} needs no other service." if impact is None else f"No service needs {wanted}.")
    rows = [_edge_row(edge, service_map, calls.get(getattr(edge, far))) for edge in edges]
    shown = {id for edge in edges for id in (edge.source, edge.target)} | {node.id for node in starts}
    nodes = [_node_row(node, calls.get(id)) for id, node in service_map.nodes.items() if id in shown]
    return GraphReport("graph", GRAPH_COLUMNS, rows, notes=notes, nodes=nodes, starts=[node.id for node in starts])


def _short(value: float | None) -> float | None:
    return None if value is None else six_digits(value)


def _edge_row(edge: Edge, service_map: ServiceMap, total_calls: float | None) -> Row:
    source, target = service_map.nodes[edge.source], service_map.nodes[edge.target]
    values = (edge.source, edge.target, _short(edge.weight), edge.q_value, _short(edge.caused), edge.events)
    names = (source.name, target.name, len(source.members), len(target.members))
    return dict(zip(GRAPH_COLUMNS, (*values, _short(total_calls), *names), strict=True))


def _node_row(node: Node, total_calls: float | None) -> dict[str, Any]:
    return {
        "id": node.id,
        "kind": node.kind,
        "name": node.name,
        "label": list(node.lines),
        "members": [place.id for place in node.members],
        "requests": node.events if node.analysed or node.kind != SERVICE else None,
        "analysed": node.analysed,
        "total_calls": _short(total_calls),
    }
