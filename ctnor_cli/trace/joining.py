"""One trace from several, in which what they hold twice counts once."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ctnor_cli.errors import CtnorError
from ctnor_cli.trace import spans as observed
from ctnor_cli.trace.addresses import held_by
from ctnor_cli.trace.arranging import arranged, merged_visibility, renamed
from ctnor_cli.trace.arrays import offsets_of
from ctnor_cli.trace.trace import (
    EVENT_COLUMNS,
    MOST_ENDPOINTS,
    OUTPUT,
    OWN_SHARE,
    PUSHED,
    REPLIED,
    RULES,
    SERVED,
    Trace,
)
from ctnor_cli.trace.views import combine_views


def join(traces: Sequence[Trace]) -> Trace:
    """One trace from several. What they hold twice counts once, and each host keeps the spans of those it is in."""
    if len(traces) == 1:
        return traces[0]
    traces = told_apart(traces)
    addresses = tuple(dict.fromkeys(address for trace in traces for address in trace.addresses))
    position = {address: at for at, address in enumerate(addresses)}
    places = [np.array([position[address] for address in trace.addresses], np.int64) for trace in traces]
    views, view = combine_views(len(addresses), [(p, t.views, t.view) for p, t in zip(places, traces, strict=True)])
    traces = without_overlap(traces)
    first_services = offsets_of(np.array([len(trace.services) for trace in traces]))
    links = [
        np.column_stack([place[trace.links[:, :2]], trace.links[:, 2] + first])
        for trace, place, first in zip(traces, places, first_services, strict=False)
    ]
    nothing, endpoints = np.empty(0, np.int64), sorted({"", *(label for trace in traces for label in trace.endpoints)})
    if len(endpoints) - 1 > MOST_ENDPOINTS:
        raise CtnorError(
            f"the traces together have {len(endpoints) - 1:,} endpoints, over the limit of {MOST_ENDPOINTS:,}; "
            "join routes with --route, or use --by service"
        )
    number = {label: at for at, label in enumerate(endpoints)}
    renumbered = [np.array([number[label] for label in trace.endpoints], np.uint16) for trace in traces]
    traces = [replace(trace, endpoint=new[trace.endpoint]) for trace, new in zip(traces, renumbered, strict=True)]
    columns: dict[str, Any] = {
        name: np.concatenate([np.empty(0, kind), *(getattr(trace, name) for trace in traces)])
        for name, kind in EVENT_COLUMNS.items()
    }
    return arranged(
        Trace(
            addresses,
            tuple(service for trace in traces for service in trace.services),
            np.concatenate([nothing.reshape(0, 3), *links]),
            offsets_of(np.concatenate([nothing, *(np.diff(trace.offsets) for trace in traces)])),
            views=views,
            view=view,
            names=merge_names(traces),
            events=traces[0].events if traces else "calls",
            one_direction=bool(traces) and all(trace.one_direction for trace in traces),
            quiet=max((trace.quiet for trace in traces), default=0),
            logged=bool(traces) and all(trace.logged for trace in traces),
            endpoints=tuple(endpoints),
            workloads={address: name for trace in traces for address, name in trace.workloads.items()},
            visibility=merged_visibility(entry for trace in traces for entry in trace.visibility.items()),
            faults=tuple(sorted({fault for trace in traces for fault in trace.faults})),
            rules=tuple(sorted({rules for trace in traces for rules in trace.rules})) or (RULES,),
            **columns,
        )
    )


def told_apart(traces: Sequence[Trace]) -> list[Trace]:
    """`traces`, in which an address that they give to different workloads has become one address for each."""
    last = {address: name for trace in traces for address, name in trace.workloads.items()}
    disputed = {address for trace in traces for address, name in trace.workloads.items() if name != last[address]}
    result = []
    for trace in traces:
        held = {address: held_by(address, trace.workloads[address]) for address in disputed & trace.workloads.keys()}
        result.append(renamed(trace, [held.get(address, address) for address in trace.addresses]) if held else trace)
    return result


def merge_names(holders: Sequence[Any]) -> dict[str, str]:
    """The names of traces or files. Where they differ the earliest wins, in whatever order they were given."""
    ordered = sorted(holders, key=lambda holder: holder.spans[:1].tolist(), reverse=True)
    return {address: name for holder in ordered for address, name in holder.names.items()}


def without_overlap(traces: Sequence[Trace]) -> list[Trace]:
    """Where traces hold one link at the same time, each end's events come from one: its own if there is one.

    So captures from two hosts each keep their own clock, and files that overlap count the overlap once. Two
    logs may well list different events of one link, so between those only an event at the very same time is a repeat.
    """
    holders: dict[tuple[str, str, str], list[tuple[int, int]]] = {}
    for number, trace in enumerate(traces):
        if any(other is not trace or at != number for at, other in enumerate(traces) if _overlap(trace, other)):
            for link, (client, server, service) in enumerate(trace.links.tolist()):
                key = trace.addresses[client], trace.addresses[server], trace.services[service]
                holders.setdefault(key, []).append((number, link))
    seen = [trace.seen.copy() for trace in traces] if holders else []
    own = [trace.involvement() >= OWN_SHARE * len(trace) for trace in traces] if holders else []
    for held in (held for held in holders.values() if len(held) > 1):
        only_logs = all(traces[number].logged for number, _ in held)
        for end, bits in ((0, OUTPUT | REPLIED | PUSHED), (1, SERVED)):
            ranked = sorted(
                (not own[n][traces[n].links[link, end]], traces[n].spans[0, 0], -len(traces[n]), n, link)
                for n, link in held
            )
            taken, times = observed.NO_SPANS, np.empty(0, np.int64)
            for *_, number, link in ranked:
                trace = traces[number]
                rows = slice(trace.offsets[link], trace.offsets[link + 1])
                if (mine := seen[number][rows] & bits != 0).any():
                    time, spans = trace.time[rows], trace.views[trace.view[trace.links[link, end]]]
                    seen[number][rows][np.isin(time, times) | observed.within(taken, time)] &= 0xFF ^ bits
                    times = np.append(times, time[mine])
                    taken = taken if only_logs else observed.union([taken, spans - np.array([0, 1])])
    if not holders:
        return list(traces)
    return [replace(trace, seen=bits).only(bits != 0) for trace, bits in zip(traces, seen, strict=True)]


def _overlap(one: Trace, other: Trace) -> bool:
    if not (len(one.spans) and len(other.spans)):
        return False
    return bool(one.spans[0, 0] < other.spans[-1, 1] and other.spans[0, 0] < one.spans[-1, 1])
