"""Which request each call became, where the two ends were recorded apart and on clocks that may differ."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from ctnor_cli.model.arrays import Floats, Integers, sum_by
from ctnor_cli.runtime.units import NANOSECONDS

LARGEST_SKEW = 2 * NANOSECONDS
BLOCK = 2000  # calls that share one clock offset, so that clocks may drift
NEIGHBOURS, SKEW_NEIGHBOURS = 8, 256  # requests on each side of a call, to match it and to find the offset
JITTER = 1e3, 5e7  # nanoseconds: the bounds on how much the time in transit varies
UNMATCHED, OTHER_PORT = 24.0, 6.0  # costs, as negative log likelihoods. The first is about 50 jitters at both ends.


class Ends(NamedTuple):
    """One side's view of the calls on a link, sorted by start. A port is the client's, or 0."""

    start: Integers
    end: Integers
    port: Integers


def match(calls: Ends, requests: Ends) -> tuple[Integers, Floats]:
    """For each call, its request or -1, and the probability of that."""
    partner, probability = np.full(len(calls.start), -1), np.ones(len(calls.start))
    free = np.ones(len(requests.start), bool)
    for first in range(0, len(calls.start), BLOCK):
        # The calls after the block take part, so that its last ones do not take their requests.
        some = Ends(*(column[first : first + BLOCK + 2 * NEIGHBOURS] for column in calls))
        low, high = np.searchsorted(requests.start, some.start[[0, -1]] + np.array([-LARGEST_SKEW, LARGEST_SKEW]))
        if len(near := low + np.flatnonzero(free[low:high])):
            found, chance = (part[:BLOCK] for part in _match_block(some, Ends(*(column[near] for column in requests))))
            rows = np.flatnonzero(found >= 0)
            partner[first + rows], probability[first + rows] = near[found[rows]], chance[rows]
            free[near[found[rows]]] = False
    return partner, probability


def _around(times: Integers, among: Integers, reach: int) -> tuple[Integers, Integers]:
    """Pairs of a time and one of its neighbours, in order."""
    places = np.searchsorted(among, times)[:, None] + np.arange(-reach, reach)
    row, column = np.nonzero((places >= 0) & (places < len(among)))
    return row, places[row, column]


def _offset(calls: Integers, requests: Integers) -> tuple[float, float]:
    """The middle and the spread of the tightest cluster of differences. Of equals, as timers give, the least wins."""
    sample = calls[:: len(calls) // 200 + 1]
    row, column = _around(sample, requests, SKEW_NEIGHBOURS)
    differences = requests[column] - sample[row]
    if not (close := np.abs(differences) <= LARGEST_SKEW).any():
        return 0, JITTER[0]
    differences = np.sort(differences[close])
    half = min(len(np.unique(row[close])), len(np.unique(column[close]))) // 2
    low, high = differences[: len(differences) - half], differences[half:]
    best = np.argmin(high - low + np.abs(low + high) / 1000)
    return (low[best] + high[best]) / 2, (high[best] - low[best]) / 2


def _match_block(calls: Ends, requests: Ends) -> tuple[Integers, Floats]:
    """The cheapest matching, where the differences of starts and of ends each have a Student's t distribution."""
    offset, jitter = _offset(calls.start, requests.start)
    count, others = len(calls.start), len(requests.start)
    row, column = _around(calls.start + round(offset), requests.start, NEIGHBOURS)
    differences = np.array([requests.start[column] - calls.start[row], requests.end[column] - calls.end[row]], float)
    known = np.array([row >= 0, (calls.end > calls.start)[row] & (requests.end > requests.start)[column]])
    other_port = (calls.port[row] != requests.port[column]) & (calls.port[row] > 0) & (requests.port[column] > 0)
    middle, scale = np.full((2, 1), offset), np.array([[jitter], [JITTER[1]]])
    for _ in range(3):
        distance = (differences - middle) / np.clip(scale, *JITTER)
        cost = 1.5 * (np.log1p(distance**2) * known).sum(axis=0) + OTHER_PORT * other_port
        # Each call has a further column, for no match. The solver takes a cost of 0 for no edge.
        unmatched = UNMATCHED * (1 + known[1].any()) / 2 + OTHER_PORT * other_port.all()
        edges = np.append(row, np.arange(count)), np.append(column, others + np.arange(count))
        graph = csr_array((np.append(cost, np.full(count, unmatched)) + 1, tuple(e.astype(np.int32) for e in edges)))
        partner = min_weight_full_bipartite_matching(graph)[1].astype(np.int64)
        for side, chosen in enumerate(known & (partner[row] == column)):
            if chosen.any():
                middle[side] = np.median(differences[side, chosen])
                scale[side] = np.quantile(np.abs(differences[side, chosen] - middle[side]), 0.6)
    return np.where(partner < others, partner, -1), _against_swaps(graph, partner, row, column)


def _against_swaps(graph: csr_array, partner: Integers, row: Integers, column: Integers) -> Floats:
    """The probability of each match, against taking a free request instead or swapping with another call."""
    holder = np.full(graph.shape[1], -1)
    holder[partner] = np.arange(len(partner))
    other, own = holder[column], graph[np.arange(len(partner)), partner]
    exchanged = graph[other, partner[row]]
    extra = graph[row, column] - own[row] + np.where(other < 0, 0, exchanged - own[other])
    possible = (other != row) & ((other < 0) | (exchanged > 0))
    return 1 / (1 + sum_by(row[possible], np.exp(-extra[possible]), len(partner)))
