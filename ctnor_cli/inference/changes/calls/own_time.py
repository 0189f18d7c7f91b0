"""How much of a call's duration nothing further down accounts for."""

import numpy as np

from ctnor_cli.inference.changes.calls.samples import Sample
from ctnor_cli.model.arrays import Floats, Integers
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace.arrays import rows_of
from ctnor_cli.trace.trace import OUTPUT, SERVED, Trace


def own_time(sample: Sample, served: bool) -> Floats:
    """The seconds of each request in which its host was not waiting for a call.

    For calls, rather than `served` requests: the seconds in which the callee was not seen to be serving them. They
    were spent on the network, in a queue, or in a callee that was not watched.
    """
    trace, own = sample.trace, np.zeros(len(sample))
    client, server = trace.links[:, 0], trace.links[:, 1]
    place = server if served else client * len(trace.addresses) + server
    its = place[np.searchsorted(trace.offsets, sample.event, "right") - 1]
    for each in np.unique(its).tolist():
        outer = _seen_as(trace, np.flatnonzero(place == each), SERVED if served else OUTPUT)
        inner = _seen_as(trace, np.flatnonzero((client if served else place) == each), OUTPUT if served else SERVED)
        own[its == each] = _uncovered(sample.only(its == each), outer, inner)
    return own


def _seen_as(trace: Trace, links: Integers, bit: int) -> Sample:
    rows = rows_of(trace.offsets, links)
    return Sample(trace, rows[trace.seen[rows] & bit != 0])


def _uncovered(sample: Sample, outer: Sample, inner: Sample) -> Floats:
    """While n of `outer` and k of `inner` are open, each of the n is at work for a share 1 - k / n of the time.

    That needs no guess at which request made which call. `sample` is among `outer`.
    """
    trace = sample.trace
    edges = [time[part.event] for part in (outer, inner) for time in (trace.time, trace.end)]
    moments, sizes = np.concatenate(edges), list(map(len, edges))
    order = np.argsort(moments, kind="stable")
    moments = moments[order]
    working, waiting = (np.repeat(steps, sizes)[order[:-1]].cumsum() for steps in ((1, -1, 0, 0), (0, 0, 1, -1)))
    share = np.maximum(1 - waiting / np.maximum(working, 1), 0)
    elapsed = np.append(0, np.cumsum(share * np.diff(moments))) / NANOSECONDS
    return elapsed[np.searchsorted(moments, trace.end[sample.event])] - elapsed[np.searchsorted(moments, sample.time)]
