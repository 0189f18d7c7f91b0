"""From the flows and bursts of captures to a trace of calls, or of packets."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from ctnor_cli.calls import datagrams, tcp
from ctnor_cli.calls.bursts import SIDE
from ctnor_cli.calls.copies import is_doubled, without_copies
from ctnor_cli.calls.dynamic_ports import with_dynamic_ports
from ctnor_cli.calls.endings import end_at_last
from ctnor_cli.calls.endpoints.names import Names
from ctnor_cli.calls.endpoints.visibility import reasons_of, visibility_of
from ctnor_cli.calls.flows import SENT_ANYTHING, SENT_PAYLOAD, SENT_SYN
from ctnor_cli.calls.records import CALL
from ctnor_cli.calls.roles import TRANSPORTS, is_given, server_sides
from ctnor_cli.calls.scans import scanned_links
from ctnor_cli.calls.sequences import connections_of
from ctnor_cli.calls.services import Services
from ctnor_cli.calls.traffic import Traffic
from ctnor_cli.capture.packets import TCP, UDP
from ctnor_cli.errors import log
from ctnor_cli.trace.arrays import Column, Integers, count_within, offsets_of, rows_of
from ctnor_cli.trace.routes import routed
from ctnor_cli.trace.settings import ReadSettings
from ctnor_cli.trace.trace import OUTPUT, REPLIED, SERVED, Trace

_COLUMNS = "time", "end", "seen", "outcome", "opens", "setup"


def events_of(traffic: Traffic, settings: ReadSettings, spans: Integers) -> Trace:
    """A trace that is not yet `arranged`. `spans` says when the capture ran."""
    each, server = np.arange(len(traffic.protocol)), server_sides(traffic, settings)
    numbers, service = np.unique(traffic.protocol << 16 | traffic.port[each, server], return_inverse=True)
    links = np.column_stack([traffic.address[each, 1 - server], traffic.address[each, server], service])
    # In the order of a trace's links, so that the events need not be moved again.
    flows = np.lexsort((service, links[:, 0] * len(traffic.addresses) + links[:, 1]))
    services, names = Services.of(traffic, server).taken(flows), Names(traffic.bursts.labels)
    counts, reasons, columns = _events(traffic, flows, services, names, settings, int(np.ptp(spans)))
    trace = Trace(
        addresses=traffic.addresses,
        services=tuple(f"{TRANSPORTS[number >> 16]}/{number & 0xFFFF}" for number in numbers.tolist()),
        links=links[flows],
        offsets=offsets_of(counts),
        views=(spans,),
        view=np.zeros(len(traffic.addresses), np.int64),
        events=settings.events,
        one_direction=_one_direction(traffic),
        port=np.repeat(traffic.port[flows, 1 - services.server].astype(np.uint16), counts),
        **{name: columns[name] for name in _COLUMNS},  # type: ignore[arg-type]
    )
    end_at_last(trace)
    if settings.events == "calls":
        transfers = (traffic.sent_by_either(SENT_SYN) & traffic.sent_by_either(SENT_PAYLOAD))[flows]
        transfers &= (services.protocol == TCP) & ~is_given(services.port, services.protocol, settings)
        trace = with_dynamic_ports(trace, services.port, transfers)
    labelled = None
    if settings.endpoints:
        trace = routed(trace, names.texts, columns["label"], settings.route, ~columns["rejected"])
        labelled = count_within(trace.offsets, trace.endpoint > 0)
    trace = replace(trace, visibility=visibility_of(trace, reasons, labelled))
    return _without_scans(trace, traffic, flows, services)


def _events(
    traffic: Traffic, flows: Integers, services: Services, names: Names, settings: ReadSettings, watched: int
) -> tuple[Integers, Integers, dict[str, Column]]:
    """For each of `flows` its number of events and whether it shows endpoints; and the events' columns."""
    every_packet, wanted = settings.events == "packets", _COLUMNS + ("label", "rejected") * settings.endpoints
    # Pages that are never written to cost nothing, so room for the most that there could be is free.
    columns = {name: np.empty(2 * traffic.bursts.counts.sum(), CALL[name]) for name in wanted}
    counts, reasons, first, used = np.zeros(len(flows), np.int64), np.zeros(len(flows), np.int64), 0, 0
    unnumbered = (traffic.protocol != TCP) | every_packet
    doubled = cache(partial(is_doubled, traffic, np.flatnonzero(unnumbered)))
    for share in traffic.bursts.shares(flows):
        mine, first = slice(first, first + len(share)), first + len(share)
        bursts, offsets = without_copies(*traffic.bursts.of(share), np.flatnonzero(unnumbered[share]), doubled)
        if every_packet:
            events = _packets(bursts, offsets, services.server[mine])
        else:
            events = _calls(bursts, offsets, services.taken(mine), names, watched, reasons[mine])
        for name, column in columns.items():
            column[used : used + len(events)] = events[name]
        counts[mine], used = np.bincount(events["flow"], minlength=len(share)), used + len(events)
    return counts, reasons, {name: column[:used] for name, column in columns.items()}


def _packets(bursts: Column, offsets: Integers, server: Integers) -> Column:
    events = np.zeros(len(bursts), CALL)
    events["time"] = events["end"] = bursts["time"]
    events["flow"] = np.repeat(np.arange(len(server)), np.diff(offsets))
    events["seen"] = np.where(bursts["kind"] & SIDE == server[events["flow"]], REPLIED, OUTPUT | SERVED)
    return events


def _calls(
    bursts: Column, offsets: Integers, services: Services, names: Names, watched: int, reasons: Integers
) -> Column:
    """The calls and pushes of some flows, in their order. Sets each flow's place in `reasons`."""
    parts, is_tcp = [], services.protocol == TCP
    if is_tcp.any():
        connections = connections_of(bursts, offsets, np.flatnonzero(is_tcp), services.server)
        parts += tcp.find_calls(bursts, connections, services, names, watched)
        np.maximum.at(reasons, connections["flow"], reasons_of(connections, services.port[connections["flow"]]))
    if not is_tcp.all():
        parts.append(datagrams.find_calls(bursts, offsets, np.flatnonzero(~is_tcp), services))
    # Records without their fields are copied many times faster.
    calls = np.concatenate([part.view(f"V{CALL.itemsize}") for part in parts]).view(CALL)
    rows = np.flatnonzero(calls["seen"])
    calls = calls.take(rows[np.argsort(calls["flow"][rows], kind="stable")])
    calls["seen"] |= (calls["end"] > calls["time"]) * np.uint8(REPLIED)
    return calls


def _one_direction(traffic: Traffic) -> bool:
    """Whether most TCP connections that carry payload lack even the other side's acknowledgments. Warns of many."""
    carrying = (traffic.protocol == TCP) & traffic.sent_by_either(SENT_PAYLOAD)
    halves = carrying & ~traffic.sent_by_both(SENT_ANYTHING)
    if 4 * halves.sum() <= carrying.sum() or traffic.bursts.counts[halves].sum() < 3:
        return False
    log.warning(
        "%d of %d TCP connections were captured in one direction only, so requests or replies are missing",
        halves.sum(),
        carrying.sum(),
    )
    return bool(2 * halves.sum() > carrying.sum())


def _without_scans(trace: Trace, traffic: Traffic, flows: Integers, services: Services) -> Trace:
    """Also lets a flow that was never accepted count for its client alone."""
    payload = traffic.sent_by_either(SENT_PAYLOAD)[flows]
    refused = ~services.heard & ~payload & traffic.sent_by_either(SENT_SYN)[flows]
    trace.seen[rows_of(trace.offsets, np.flatnonzero(refused))] &= 0xFF ^ SERVED
    fruitless = np.where(services.protocol == UDP, ~services.heard & (np.diff(trace.offsets) <= 3), ~payload)
    scanned = scanned_links(trace, fruitless)
    return trace.only(trace.per_event(~scanned)) if scanned.any() else trace
