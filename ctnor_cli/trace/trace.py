"""A trace: the events of any number of hosts, and when each host was watched."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ctnor_cli.errors import CtnorError
from ctnor_cli.trace import spans as observed
from ctnor_cli.trace.addresses import address_order, held_by
from ctnor_cli.trace.arrays import (
    Column,
    Integers,
    Mask,
    absent,
    count_within,
    distinct,
    fill_absent,
    offsets_of,
    rows_of,
    sort_within,
)
from ctnor_cli.trace.faults import Fault
from ctnor_cli.trace.visibility import VISIBLE

# Bits of `seen`: as what an event counts. An answered call in a capture is all three.
OUTPUT, SERVED, REPLIED = 1, 2, 4  # the client's output; the server's input; at its `end`, the client's input
PUSHED = 8  # a message that the server sent unasked: at its `time`, the client's input
OWN_SHARE = 0.9  # A trace in which one host has this much of the traffic was taken on that host.
# The columns that have a value for each event.
EVENT_COLUMNS = {
    "time": np.int64,
    "end": np.int64,
    "seen": np.uint8,
    "outcome": np.uint8,
    "endpoint": np.uint16,
    "port": np.uint16,
    "opens": np.bool_,
    "setup": np.uint32,
}
MOST_ENDPOINTS = 65_535
RULES = 2  # the version of the rules by which packets become calls. Under 1, every round trip was a call.
_LONGEST = np.iinfo(np.int64)


@dataclass(frozen=True, eq=False)
class Trace:
    """Events, grouped by link. A link is a client, a server and a service; link `k` owns `offsets[k]:offsets[k + 1]`.

    Addresses, services, links and each link's events are sorted, and no link is empty. Times are nanoseconds since
    the epoch, and `end` equals `time` where no reply is known.
    """

    addresses: tuple[str, ...]
    services: tuple[str, ...]
    links: Integers  # rows of (client, server, service), into the two above
    offsets: Integers
    time: Integers
    end: Integers
    seen: Column
    views: tuple[Integers, ...]  # the distinct sets of spans
    view: Integers  # for each address, the one during which it was watched
    names: dict[str, str] = field(default_factory=dict)
    events: str = "calls"  # or "packets"
    one_direction: bool = False  # The capture lacks one direction of most connections.
    quiet: int = 0  # the longest silence that counts as observed time
    logged: bool = False  # All of it comes from event tables.
    # A column that is not given holds zeros, which mean "unknown".
    outcome: Column = field(default_factory=absent)  # one of `outcomes`
    endpoint: Column = field(default_factory=absent)  # into `endpoints`
    port: Column = field(default_factory=absent)  # the client's, which tells a link's connections apart
    opens: Column = field(default_factory=absent)  # It is the first call on a connection that was seen to open.
    setup: Column = field(default_factory=absent)  # microseconds of handshakes between `time` and the request
    endpoints: tuple[str, ...] = ("",)  # routes and methods, sorted
    workloads: dict[str, str] = field(default_factory=dict)  # address to the host of which it is a replica
    visibility: dict[tuple[str, str], str] = field(default_factory=dict)  # of endpoints, by server and service
    faults: tuple[Fault, ...] = ()  # sorted
    rules: tuple[int, ...] = (RULES,)  # by which its parts were counted. Counts under different rules do not compare.

    def __post_init__(self) -> None:
        fill_absent(self, EVENT_COLUMNS)

    @property
    def columns(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in EVENT_COLUMNS}

    def __len__(self) -> int:
        return len(self.time)

    @cached_property
    def spans(self) -> Integers:
        """When anything was watched."""
        return observed.union(self.views)

    @cached_property
    def arrival(self) -> Integers:
        """When each request reached its server."""
        return self.time + 1000 * self.setup.astype(np.int64) if self.setup.any() else self.time

    def between(self, start: int, stop: int) -> "Trace":
        """The events from `start` up to but not including `stop`. One at the very end of a span stays with it."""
        start, stop = max(int(start), _LONGEST.min), min(int(stop), _LONGEST.max)
        views = tuple(observed.clip(spans, start, stop) for spans in self.views)
        last = stop if stop in self.spans[:, 1] else stop - 1
        inside = (self.time >= start) & (self.time <= last) & observed.within(observed.union(views), self.time)
        faults = tuple(fault for fault in self.faults if fault.start < stop and fault.stop >= start)
        return replace(self.only(inside), views=views, faults=faults)

    def only(self, chosen: Mask) -> "Trace":
        """The chosen events, over the same spans."""
        if chosen.all():
            return self
        counts = count_within(self.offsets, chosen)
        links, offsets = self.links[counts > 0], offsets_of(counts[counts > 0])
        columns = {name: column[chosen] for name, column in self.columns.items()}
        return replace(self, links=links, offsets=offsets, **columns)

    def seen_by(self, addresses: Mask) -> "Trace":
        """The events, each counting only for those of its ends that are among the chosen `addresses`."""
        if addresses.all():
            return self
        client, server = addresses[self.links[:, :2]].T
        seen = self.seen & self.per_event((client * (OUTPUT | REPLIED | PUSHED) + server * SERVED).astype(np.uint8))
        return replace(self, seen=seen).only(seen != 0)

    def per_event(self, per_link: Column) -> Column:
        """A value for each link, repeated for each of its events."""
        return np.repeat(per_link, np.diff(self.offsets))

    def involvement(self) -> Column:
        """For each address, how many events it takes part in."""
        counts = np.diff(self.offsets)
        return sum(np.bincount(self.links[:, end], counts, len(self.addresses)) for end in (0, 1))  # type: ignore[return-value]


def service_order(service: str) -> tuple[str, int, str]:
    transport, _, port = service.partition("/")
    return transport, int(port) if port.isascii() and port.isdigit() and len(port) < 6 else -1, service


def arranged(trace: Trace) -> Trace:
    """A proper trace, from one whose tables may be in any order and repeat, and whose links may be empty.

    The columns of events may be sorted in place.
    """
    counts = np.diff(trace.offsets)
    used = np.flatnonzero(counts)
    addresses, address = _sorted_table(trace.addresses, np.arange(len(trace.addresses)), address_order)
    services, service = _sorted_table(trace.services, np.unique(trace.links[used, 2]), service_order)
    links = np.column_stack([address[trace.links[used, :2]], service[trace.links[used, 2]]])
    examples, link = distinct(links[:, 0] * len(addresses) + links[:, 1], links[:, 2])
    columns, endpoints = trace.columns, trace.endpoints
    if len(endpoints) > 1:
        endpoints, endpoint = _sorted_table(endpoints, np.union1d(0, trace.endpoint), str)
        columns["endpoint"] = endpoint.astype(np.uint16)[trace.endpoint]
    if (link[1:] < link[:-1]).any():
        rows = rows_of(trace.offsets, used[np.argsort(link, kind="stable")])
        columns = {name: column[rows] for name, column in columns.items()}
    offsets = offsets_of(np.bincount(link, counts[used], len(examples)))
    sort_within(offsets, *columns.values())
    view = np.zeros(len(addresses), np.int64)
    view[address] = trace.view
    trace = replace(trace, addresses=addresses, services=services, links=links[examples], view=view)
    return replace(trace, offsets=offsets, endpoints=endpoints, **columns)


def readdressed(trace: Trace, addresses: Sequence[str], origins: Integers, ends: Integers) -> Trace:
    """`trace` with its links between other `addresses`, which may repeat.

    Each is watched whenever its origin among the trace's own was. `ends` has each link's new client and server.
    """
    table, place = np.unique(np.array(addresses, object), return_inverse=True)
    parts = [(np.unique(place[trace.view[origins] == at]), [spans], 0) for at, spans in enumerate(trace.views)]
    views, view = combine_views(len(table), parts)
    links = np.column_stack([place[ends], trace.links[:, 2]])
    by_server: dict[str, list[tuple[str, str]]] = {}
    for (server, service), shown in trace.visibility.items():
        by_server.setdefault(server, []).append((service, shown))
    moves = {(trace.addresses[origin], new) for origin, new in zip(origins.tolist(), addresses, strict=True)}
    visibility = _merged_visibility(
        ((new, service), shown) for old, new in moves for service, shown in by_server.get(old, ())
    )
    trace = replace(trace, visibility=visibility, **{name: column.copy() for name, column in trace.columns.items()})
    return arranged(replace(trace, addresses=tuple(table.tolist()), links=links, views=views, view=view))


def _merged_visibility(entries: Iterable[tuple[tuple[str, str], str]]) -> dict[tuple[str, str], str]:
    """A reason why endpoints are hidden wins."""
    return dict(sorted(entries, key=lambda entry: (entry[1] != VISIBLE, entry)))


def renamed(trace: Trace, addresses: Sequence[str]) -> Trace:
    """`trace` with each address replaced by that of `addresses`, which keeps its workload or else takes this one's."""
    pairs = zip(trace.addresses, addresses, strict=True)
    workloads = {new: trace.workloads.get(new, trace.workloads[old]) for old, new in pairs if old in trace.workloads}
    return replace(readdressed(trace, addresses, np.arange(len(addresses)), trace.links[:, :2]), workloads=workloads)


def told_apart(traces: Sequence[Trace]) -> list[Trace]:
    """`traces`, in which an address that they give to different workloads has become one address for each."""
    last = {address: name for trace in traces for address, name in trace.workloads.items()}
    disputed = {address for trace in traces for address, name in trace.workloads.items() if name != last[address]}
    result = []
    for trace in traces:
        held = {address: held_by(address, trace.workloads[address]) for address in disputed & trace.workloads.keys()}
        result.append(renamed(trace, [held.get(address, address) for address in trace.addresses]) if held else trace)
    return result


def _sorted_table(texts: Sequence[str], used: Column, key: Callable[[str], Any]) -> tuple[tuple[str, ...], Integers]:
    """The distinct texts in use, in order, and where each of `texts` went."""
    table = tuple(sorted({texts[at] for at in used.tolist()}, key=key))
    position = {text: at for at, text in enumerate(table)}
    return table, np.array([position.get(text, 0) for text in texts], np.int64)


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
            visibility=_merged_visibility(entry for trace in traces for entry in trace.visibility.items()),
            faults=tuple(sorted({fault for trace in traces for fault in trace.faults})),
            rules=tuple(sorted({rules for trace in traces for rules in trace.rules})) or (RULES,),
            **columns,
        )
    )


def merge_names(holders: Sequence[Any]) -> dict[str, str]:
    """The names of traces or files. Where they differ the earliest wins, in whatever order they were given."""
    ordered = sorted(holders, key=lambda holder: holder.spans[:1].tolist(), reverse=True)
    return {address: name for holder in ordered for address, name in holder.names.items()}


def combine_views(
    count: int, parts: Sequence[tuple[Column, Sequence[Integers], Integers | int]]
) -> tuple[tuple[Integers, ...], Integers]:
    """The views of `count` addresses. Each part gives some addresses, some sets of spans, and the set of each."""
    views, view = [observed.NO_SPANS], np.zeros(count, np.int64)
    for addresses, spans, chosen in parts:
        pairs, position = np.unique(view[addresses] * len(spans) + chosen, return_inverse=True)
        view[addresses] = len(views) + position
        views += [observed.union([views[pair // len(spans)], spans[pair % len(spans)]]) for pair in pairs.tolist()]
    kept = {views[at].tobytes(): views[at] for at in np.unique(view).tolist()}
    # Spans in which no address was seen are still observed time.
    everything = observed.union(spans for _, sets, _ in parts for spans in sets)
    if not np.array_equal(observed.union(kept.values()), everything):
        kept[everything.tobytes()] = everything
    number = {key: at for at, key in enumerate(sorted(kept))}
    renumbered = np.array([number.get(spans.tobytes(), 0) for spans in views], np.int64)
    return tuple(kept[key] for key in number), renumbered[view]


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
