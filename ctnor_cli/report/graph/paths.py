"""Following a map's edges: what a service needs, what needs it, and how many calls that comes to."""

import difflib
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ctnor_cli.errors import CtnorError
from ctnor_cli.report.graph.join import SERVICE, Node, Place, ServiceMap
from ctnor_cli.report.labels import Labels
from ctnor_cli.report.services import network, split_service

Step = tuple[str, str, float]  # from, to, weight
MOST_ROUNDS = 1e6  # A cycle whose sum passes this multiplies to 1 within rounding.


def find(service_map: ServiceMap, labels: Labels, wanted: str, option: str) -> list[Node]:
    """The nodes that `wanted` means: a service, an address, a network or a name, the last three with any port."""
    where, services = split_service(wanted)
    within = network(where)

    def fits(place: Place) -> bool:
        if place.kind != SERVICE or (services and place.service not in services):
            return False
        if within and (own := network(place.address)):
            return own.version == within.version and own.network_address in within
        names = (place.address, labels.names.get(place.address), labels.name(place.address, place.service))
        return (bool(services) and not where) or where.casefold() in [name.casefold() for name in names if name]

    nodes = service_map.nodes.values()
    found = (
        [node for node in nodes if any(place.id == wanted for place in node.members)]
        or [node for node in nodes if any(map(fits, node.members))]
        or [node for node in nodes if wanted.casefold() in _other_names(node, labels)]
        or [node for node in nodes for place in node.members[:1] if wanted in (place.service, place.service[4:])]
    )
    if not found:
        known = sorted({text for node in nodes for text in (node.id, node.name) if text})
        close = difflib.get_close_matches(wanted, known, n=3)
        raise CtnorError(
            f"{option}: no service in the map is {wanted!r}" + (f"; closest: {', '.join(close)}" * bool(close))
        )
    return found


def _other_names(node: Node, labels: Labels) -> list[str]:
    names = (node.title, labels.kind(node.members[0].service) if node.kind == SERVICE else None)
    return [name.casefold() for name in names if name]


def reachable(steps: Sequence[Step], starts: Iterable[str]) -> list[str]:
    """`starts` and all that steps lead to from there, nearest first."""
    onward = defaultdict(list)
    for here, there, _ in steps:
        onward[here].append(there)
    found = list(starts)
    seen = set(found)
    for here in found:
        found += [there for there in onward[here] if there not in seen]
        seen.update(onward[here])
    return found


def expected_calls(steps: Sequence[Step], starts: dict[str, float]) -> dict[str, float | None]:
    """For each node that is reached, the sum over every path from a start of the product of its weights.

    With weights W and start amounts s, the totals x solve x = s + W'x, which sums a cycle's rounds as a geometric
    series. The result leaves out s itself. It is None in and behind a cycle whose series has no limit.
    """
    nodes = reachable(steps, starts)
    index = {node: number for number, node in enumerate(nodes)}
    inside = [(index[there], index[here], weight) for here, there, weight in steps if here in index]
    rows, columns, weights = zip(*inside, strict=True) if inside else ((), (), ())
    flow = sparse.csc_matrix((weights, (rows, columns)), shape=(len(nodes), len(nodes)), dtype=float)
    endless = set(reachable(steps, [nodes[number] for number in _in_endless_cycles(flow)]))
    finite = [number for number, node in enumerate(nodes) if node not in endless]
    calls: dict[str, float | None] = dict.fromkeys(nodes)
    if finite:
        flow = flow[finite][:, finite]
        totals = _rounds(flow, flow @ np.array([starts.get(nodes[number], 0.0) for number in finite]))
        calls.update({nodes[n]: max(float(total), 0.0) for n, total in zip(finite, totals, strict=True)})
    return calls


def _rounds(flow: sparse.csc_matrix, first: np.ndarray) -> np.ndarray:
    return splu(sparse.csc_matrix(sparse.identity(flow.shape[0]) - flow)).solve(first)


def _in_endless_cycles(flow: sparse.csc_matrix) -> list[int]:
    """A cycle's series converges exactly when (I - W)x = 1 has a positive solution, since W is not negative."""
    _, component = connected_components(flow, connection="strong")
    cyclic = (np.bincount(component)[component] > 1) | (flow.diagonal() > 0)
    endless = []
    for label in np.unique(component[cyclic]):
        members = np.flatnonzero(component == label)
        try:
            rounds = _rounds(flow[members][:, members], np.ones(len(members)))
        except RuntimeError:  # Singular: the weights multiply to exactly 1.
            rounds = np.zeros(1)
        if not np.all((rounds > 0) & (rounds < MOST_ROUNDS)):
            endless += members.tolist()
    return endless
