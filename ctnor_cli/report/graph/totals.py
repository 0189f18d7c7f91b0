"""Following a map's edges: what is reached from where, and how many calls that comes to."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from graphlib import TopologicalSorter

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ctnor_cli.errors import CtnorError

Step = tuple[str, str, float]  # from, to, weight
MOST_ROUNDS = 1e6  # A cycle whose sum passes this multiplies to 1 within rounding.
LARGEST_CYCLE = 3000  # nodes; its system of equations is dense


def reachable(steps: Sequence[Step], starts: Iterable[str]) -> list[str]:
    """`starts` and all that steps lead to from there, nearest first."""
    onward = defaultdict(list)
    for here, there, _ in steps:
        onward[here].append(there)
    found = list(dict.fromkeys(starts))
    seen = set(found)
    for here in found:
        found += [there for there in onward[here] if there not in seen]
        seen.update(onward[here])
    return found


def outermost(steps: Sequence[Step], starts: list[str]) -> list[str]:
    """The starts that no start leads to, if there are any. A proxy and its backend serve the same requests."""
    given = set(starts)
    behind = set(reachable(steps, [there for here, there, _ in steps if here in given and there != here]))
    return [start for start in starts if start not in behind] or starts


def expected_calls(steps: Sequence[Step], starts: dict[str, float]) -> dict[str, float | None]:
    """For each node that is reached, the sum over every path from a start of the product of its weights.

    With weights W and start amounts s, the totals x solve x = s + W'x, which sums a cycle's rounds as a geometric
    series. The result leaves out s itself. It is None in and behind a cycle whose series has no limit.
    """
    calls = dict.fromkeys(reachable(steps, starts), 0.0)
    onward: dict[str, dict[str, float]] = {node: {} for node in calls}
    for here, there, weight in steps:
        if here in onward:
            onward[here][there] = weight
    for members in _components(onward):
        totals = np.array([calls[node] + starts.get(node, 0.0) for node in members])
        if len(members) > 1 or members[0] in onward[members[0]]:
            totals = _after_all_rounds(members, onward, totals)
        for node, total in zip(members, totals.tolist(), strict=True):
            for there, weight in onward[node].items():
                calls[there] += total * weight
    return {node: total if np.isfinite(total) else None for node, total in calls.items()}


def _components(onward: dict[str, dict[str, float]]) -> Iterator[list[str]]:
    """The sets of nodes that all reach each other. Each comes after those that lead to it."""
    index = {node: number for number, node in enumerate(onward)}
    ends = np.array([(index[here], index[there]) for here in onward for there in onward[here]], int).reshape(-1, 2)
    adjacent = sparse.csr_matrix((np.ones(len(ends)), tuple(ends.T)), shape=(len(index), len(index)))
    component = connected_components(adjacent, connection="strong")[1]
    members = defaultdict(list)
    for node, label in zip(index, component.tolist(), strict=True):
        members[label].append(node)
    order = TopologicalSorter(dict.fromkeys(members, ()))
    for earlier, later in component[ends].tolist():
        if earlier != later:
            order.add(later, earlier)
    return (members[label] for label in order.static_order())


def _after_all_rounds(members: list[str], onward: dict[str, dict[str, float]], entering: np.ndarray) -> np.ndarray:
    """A cycle's series converges exactly when (I - W')x = 1 has a positive solution, since W is not negative."""
    if len(members) > LARGEST_CYCLE:
        raise CtnorError(f"{len(members):,} services call each other in cycles; totals allow {LARGEST_CYCLE:,}")
    index, system = {node: number for number, node in enumerate(members)}, np.identity(len(members))
    for here in members:
        for there, weight in onward[here].items():
            if there in index:
                system[index[there], index[here]] -= weight
    endless = np.full(len(members), np.inf)
    try:
        rounds, totals = np.linalg.solve(system, np.column_stack([np.ones(len(members)), entering])).T
    except np.linalg.LinAlgError:  # Singular: the weights multiply to exactly 1.
        return endless
    return totals.clip(0) if np.all((rounds > 0) & (rounds < MOST_ROUNDS)) else endless
