"""Putting a trace in order, and giving it other addresses."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ctnor_cli.trace.addresses import address_order
from ctnor_cli.trace.arrays import Column, Integers, distinct, offsets_of, rows_of, sort_within
from ctnor_cli.trace.trace import Trace
from ctnor_cli.trace.views import combine_views
from ctnor_cli.trace.visibility import VISIBLE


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


def _sorted_table(texts: Sequence[str], used: Column, key: Callable[[str], Any]) -> tuple[tuple[str, ...], Integers]:
    """The distinct texts in use, in order, and where each of `texts` went."""
    table = tuple(sorted({texts[at] for at in used.tolist()}, key=key))
    position = {text: at for at, text in enumerate(table)}
    return table, np.array([position.get(text, 0) for text in texts], np.int64)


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
    visibility = merged_visibility(
        ((new, service), shown) for old, new in moves for service, shown in by_server.get(old, ())
    )
    trace = replace(trace, visibility=visibility, **{name: column.copy() for name, column in trace.columns.items()})
    return arranged(replace(trace, addresses=tuple(table.tolist()), links=links, views=views, view=view))


def renamed(trace: Trace, addresses: Sequence[str]) -> Trace:
    """`trace` with each address replaced by that of `addresses`, which keeps its workload or else takes this one's."""
    pairs = zip(trace.addresses, addresses, strict=True)
    workloads = {new: trace.workloads.get(new, trace.workloads[old]) for old, new in pairs if old in trace.workloads}
    return replace(readdressed(trace, addresses, np.arange(len(addresses)), trace.links[:, :2]), workloads=workloads)


def merged_visibility(entries: Iterable[tuple[tuple[str, str], str]]) -> dict[tuple[str, str], str]:
    """A reason why endpoints are hidden wins."""
    return dict(sorted(entries, key=lambda entry: (entry[1] != VISIBLE, entry)))
