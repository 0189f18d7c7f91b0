"""Spans, as tracing tools know them: each call at its caller, and each request at the host that served it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from ctnor_cli.inference.parents.assign import Parents
from ctnor_cli.model.arrays import Floats
from ctnor_cli.trace.arrays import Column, Integers, Mask, distinct, offsets_of
from ctnor_cli.trace.host import EVERY_REMOTE, PUSH, REPLY, REQUEST, Host
from ctnor_cli.trace.trace import Trace

CALL, SERVED, PUSHED = range(3)  # the kinds of span
_KINDS = {REQUEST: SERVED, PUSH: PUSHED, REPLY: -1}


@dataclass(frozen=True)
class Spans:
    """A call's parent is the request that made it, and a request's parent is the call that it was."""

    hosts: tuple[str, ...]
    services: tuple[str, ...]
    endpoints: tuple[str, ...]
    kind: Column
    host: Column  # into `hosts`, as is `remote`
    remote: Column
    service: Column
    endpoint: Column
    port: Column  # the client's, or 0
    outcome: Column
    start: Integers  # on the clock of its host
    end: Integers
    parent: Integers  # or -1
    probability: Floats  # of that parent, or of none

    def __len__(self) -> int:
        return len(self.kind)

    @property
    def server(self) -> Column:
        """The host that answers, whichever end recorded the span."""
        return np.where(self.kind == CALL, self.remote, self.host)

    @property
    def is_caused(self) -> Mask:
        """The calls that were made for a request."""
        return (self.kind == CALL) & (self.parent >= 0)

    def only(self, chosen: Mask) -> "Spans":
        """The chosen spans, which must include their parents."""
        columns = {
            f.name: value[chosen] for f in fields(self) if isinstance(value := getattr(self, f.name), np.ndarray)
        }
        columns["parent"] = np.where(columns["parent"] < 0, -1, (np.cumsum(chosen) - 1)[columns["parent"]])
        return replace(self, **columns)  # type: ignore[arg-type]


def spans_of(trace: Trace, hosts: Sequence[Host], parents: dict[str, Parents]) -> Spans:
    """The spans of these hosts. `trace` is the one that their events are numbered in."""
    streams = [each for host in hosts for each in (host.inputs, host.outputs)]
    firsts, nothing = offsets_of(np.array([len(each.time) for each in streams], np.int64)), np.empty(0, np.int32)
    event = np.concatenate([nothing, *(each.event for each in streams)])
    kind, parent, probability = np.full(len(event), CALL, np.int8), np.full(len(event), -1), np.ones(len(event))
    for host, first, middle, stop in zip(hosts, firsts[::2], firsts[1::2], firsts[2::2], strict=False):
        kind[first:middle] = np.repeat([_KINDS[c.role] for c in host.inputs.channels], np.diff(host.inputs.offsets))
        if found := parents.get(host.address):
            parent[middle:stop] = np.where(found.request < 0, -1, first + found.request)
            probability[middle:stop] = found.probability
    # Where one event stands for both ends, nothing is left to infer.
    call_of, calls, served = np.full(len(trace), -1), np.flatnonzero(kind == CALL), np.flatnonzero(kind == SERVED)
    call_of[event[calls]] = calls
    parent[served] = call_of[event[served]]

    names, owner = np.unique(
        np.array([trace.workloads.get(a, a) for a in trace.addresses], object), return_inverse=True
    )
    client, server, service = (
        trace.per_event(column.astype(np.int32))[event] for column in (*owner[trace.links[:, :2]].T, trace.links[:, 2])
    )
    ends = np.where(kind == SERVED, server, client), np.where(kind == SERVED, client, server)
    start = np.where(kind == SERVED, trace.arrival[event], trace.time[event])
    details = trace.endpoint[event], trace.port[event], trace.outcome[event], start, np.maximum(trace.end[event], start)
    spans = Spans(tuple(names), trace.services, trace.endpoints, kind, *ends, service, *details, parent, probability)
    spans = spans.only(kind >= 0)
    _join_ends(spans)
    return spans


def _join_ends(spans: Spans) -> None:
    """Give requests that have no call the one that matches: on their link, else on any port, else from anyone."""
    is_call = spans.kind == CALL
    loose = is_call | (spans.kind == SERVED) & (spans.parent < 0)
    loose[spans.parent[(spans.kind == SERVED) & (spans.parent >= 0)]] = False
    client, server = np.where(is_call, spans.host, spans.remote), spans.server
    anonymous = np.array([name == EVERY_REMOTE for name in spans.hosts], bool)[client]
    for keys, allowed in (
        ((client, server, spans.service), True),
        ((client, server), True),  # Address translation may change the port.
        ((server, spans.service), is_call | anonymous),
    ):
        rows = np.flatnonzero(loose & allowed)
        group = distinct(*(key[rows] for key in keys))[1]
        order = np.lexsort((spans.start[rows], group))
        offsets, calls = offsets_of(np.bincount(group)), np.bincount(group, is_call[rows])
        for number in np.flatnonzero((calls > 0) & (calls < np.diff(offsets))).tolist():
            its = rows[order[offsets[number] : offsets[number + 1]]]
            _join(spans, its[is_call[its]], its[~is_call[its]])
            loose[its] = False


def _join(spans: Spans, calls: Integers, requests: Integers) -> None:
    from ctnor_cli.inference.parents.matching import Ends, match  # It needs SciPy, which is slow to import.

    partner, chance = match(*(Ends(spans.start[rows], spans.end[rows], spans.port[rows]) for rows in (calls, requests)))
    matched = requests[partner[partner >= 0]]
    spans.parent[matched], spans.probability[matched] = calls[partner >= 0], chance[partner >= 0]
