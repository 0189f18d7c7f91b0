"""A map, or the part of it around a service, as a report."""

from collections.abc import Sequence

from ctnor_cli.report.graph.lookup import find
from ctnor_cli.report.graph.service_map import SERVICE, Edge, Node, ServiceMap
from ctnor_cli.report.labels import Labels
from ctnor_cli.report.report import Row
from ctnor_cli.report.results.graph import GRAPH_COLUMNS, GraphNode, GraphReport
from ctnor_cli.report.text import counted, listed, six_digits


def graph_report(
    service_map: ServiceMap, labels: Labels, start: str | None = None, impact: str | None = None
) -> GraphReport:
    """Every edge, those that lead on from `start`, or those that lead to `impact`."""
    edges, calls, notes = service_map.edges, {}, []
    starts: list[Node] = []
    near, far = ("source", "target") if impact is None else ("target", "source")
    if (wanted := start if impact is None else impact) is not None:
        from ctnor_cli.report.graph.totals import expected_calls, outermost  # loads SciPy

        steps = [(getattr(edge, near), getattr(edge, far), edge.weight) for edge in edges]
        nodes = list(service_map.nodes.values())
        starts, are_endpoints = find(nodes, labels, wanted, "--from" if impact is None else "--impact")
        if are_endpoints:
            starts = [service_map.nodes[id] for id in outermost(steps, [node.id for node in starts])]
        # A call to any of several services counts in full; a request to one of them is drawn as their traffic was.
        requests = max(sum(node.events for node in starts), 1)
        calls = expected_calls(steps, {node.id: node.events / requests if impact is None else 1.0 for node in starts})
        edges = [edge for edge in edges if getattr(edge, near) in calls]
        if None in calls.values():
            notes.append("A cycle's weights multiply to 1 or more, so the calls through it have no finite total.")
        if impact is None and not any(node.captured for node in starts):
            notes.append(f"No report covers the host of {wanted}, so what it needs is unknown.")
        elif not edges:
            notes.append(f"{wanted} needs no other service." if impact is None else f"No service needs {wanted}.")
    rows = [_edge_row(edge, service_map, calls.get(getattr(edge, far))) for edge in edges]
    shown = {id for edge in edges for id in (edge.source, edge.target)} | {node.id for node in starts}
    described = [_graph_node(node, calls.get(id)) for id, node in service_map.nodes.items() if id in shown]
    notes += _estimates(service_map, edges) + (_averages(service_map, edges) if starts else [])
    return GraphReport("graph", GRAPH_COLUMNS, rows, notes=notes, nodes=described, starts=[node.id for node in starts])


def _estimates(service_map: ServiceMap, edges: Sequence[Edge]) -> list[str]:
    shown = {(edge.source, edge.target) for edge in edges}
    estimated = [edge for edge in service_map.estimated if (edge.source, edge.target) in shown]
    if not estimated:
        return []
    example = service_map.nodes[estimated[0].target].place.service_id
    return [
        f"Estimated: {counted(len(estimated), 'edge')}, such as to {example}. The caller's report does not show which "
        "endpoints it called, so its calls are shared out as all requests to that service were."
    ]


def _averages(service_map: ServiceMap, edges: Sequence[Edge]) -> list[str]:
    """A port between endpoints passes on the calls of all its requests, whichever of them this path makes."""
    between = {edge.target for edge in edges} & {edge.source for edge in edges}
    ports = sorted(id for id in between if not service_map.nodes[id].place.endpoint)
    if not ports or not any(service_map.nodes[edge.source].place.endpoint for edge in edges):
        return []
    return [f"Approximate: paths through {listed(ports, 3)} use the average request there, as its endpoint is unknown."]


def _short(value: float | None) -> float | None:
    return None if value is None else six_digits(value)


def _edge_row(edge: Edge, service_map: ServiceMap, total_calls: float | None) -> Row:
    row: Row = dict.fromkeys(GRAPH_COLUMNS)
    row |= {"weight": _short(edge.weight), "q_value": edge.q_value, "caused": _short(edge.caused)}
    row |= {"requests": edge.events, "total_calls": _short(total_calls), "delay_median_s": edge.delay}
    for end, node in (("source", service_map.nodes[edge.source]), ("target", service_map.nodes[edge.target])):
        row |= {end: node.place.service_id, f"{end}_endpoint": node.place.endpoint or None}
        row |= {f"{end}_name": node.name, f"{end}_members": len(node.members)}
    return row


def _graph_node(node: Node, total_calls: float | None) -> GraphNode:
    return GraphNode(
        id=node.id,
        kind=node.place.kind,
        name=node.name,
        label=list(node.lines),
        members=[place.id for place in node.members],
        requests=node.events if node.analysed or node.place.kind != SERVICE else None,
        analysed=node.analysed,
        total_calls=_short(total_calls),
        captured=node.captured,
        service=node.place.service_id,
        endpoint=node.place.endpoint or None,
    )
