"""The maps that the page can switch between."""

from collections.abc import Sequence
from typing import Any

from ctnor_cli.report.graph.service_map import HOST, Link, Node, Place, ServiceMap
from ctnor_cli.report.html.evidence import rounded
from ctnor_cli.report.html.pairs import Pairs
from ctnor_cli.report.results.changes import Suspect
from ctnor_cli.report.text import clipped, printable, ratio_text
from ctnor_cli.report.wording import change_text


def view(name: str, service_map: ServiceMap, pairs: Pairs, suspects: Sequence[Suspect] = ()) -> dict[str, Any]:
    linked = {id for edge in service_map.edges for id in (edge.source, edge.target)} | service_map.own_replies.keys()
    nodes = {id: node for id, node in service_map.nodes.items() if id in linked}
    blamed: dict[str, int] = {}
    for rank, suspect in enumerate(suspects, 1):
        blamed.setdefault(suspect["host"], rank)
    for host in sorted(blamed.keys() - {place.address for node in nodes.values() for place in node.members}):
        host_name = pairs.labels.names.get(host)
        nodes[host] = Node((Place(HOST, host, ""),), host_name, host_name, 0, True, True)
    index = {id: number for number, id in enumerate(nodes)}
    edges = []
    for edge in service_map.edges:
        drawn: dict[str, Any] = {"source": index[edge.source], "target": index[edge.target]}
        if pairs.changes:
            kinds = _kinds(edge.links)
            drawn |= {"label": ", ".join(map(change_text, kinds)), "change": kinds[0], "rank": -edge.q_value}
        else:
            drawn |= {"label": ratio_text(edge.weight), "weight": rounded(edge.weight), "rank": rounded(edge.caused)}
        edges.append(drawn | {"pairs": list(dict.fromkeys(map(pairs.number, edge.links)))})
    boxes = [_box(node, service_map.own_replies.get(id, []), pairs, blamed) for id, node in nodes.items()]
    return {"name": name, "nodes": boxes, "edges": edges}


def _kinds(links: list[Link]) -> list[str]:
    """The surest first."""
    return list(dict.fromkeys(link.row["change"] for link in sorted(links, key=lambda link: link.row["q_value"])))


def _box(node: Node, own_replies: list[Link], pairs: Pairs, blamed: dict[str, int]) -> dict[str, Any]:
    addresses = sorted({place.address for place in node.members})
    rank = min((blamed[address] for address in addresses if address in blamed), default=0)
    return {
        "lines": [clipped(line, 120) for line in node.lines],
        "kind": node.place.kind,
        "captured": node.captured or pairs.changes,
        "events": node.events,
        "members": [printable(place.id) for place in node.members],
        "addresses": list(map(printable, addresses)),
        "hosts": printable(" ".join(sorted({pairs.labels.names.get(address, "") for address in addresses}))),
        "suspect": bool(rank),
        "mark": ", ".join([f"suspect {rank}"] * bool(rank) + [change_text(kind) for kind in _kinds(own_replies)]),
        "pairs": [pairs.number(link) for link in own_replies],
    }
