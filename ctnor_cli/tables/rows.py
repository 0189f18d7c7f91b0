"""From an event table to a trace."""

import numpy as np

from ctnor_cli.calls.scans import scanned_links
from ctnor_cli.tables.table import ROLES, EventTable
from ctnor_cli.trace import outcomes
from ctnor_cli.trace import spans as observed
from ctnor_cli.trace.activity import SHORTEST_GAP, Activity
from ctnor_cli.trace.arranging import arranged
from ctnor_cli.trace.arrays import Column, Integers, Mask, count_within, distinct, offsets_of
from ctnor_cli.trace.host import PUSH, REPLY, REQUEST
from ctnor_cli.trace.routes import routed
from ctnor_cli.trace.settings import ReadSettings
from ctnor_cli.trace.trace import OUTPUT, PUSHED, REPLIED, SERVED, Trace


def trace_of(table: EventTable, settings: ReadSettings) -> tuple[Trace, list[str]]:
    """The table's events, and warnings about the rows that are none."""
    host_is_client = table.incoming != (table.role == ROLES.index(REQUEST))
    client = np.where(host_is_client, table.host, table.remote).astype(np.int64)
    server = np.where(host_is_client, table.remote, table.host).astype(np.int64)
    examples, link = distinct(client * len(table.addresses) + server, table.service)
    seen = _seen(table, host_is_client, link)
    time = np.where(table.role == ROLES.index(REPLY), table.end, table.time)

    activity = Activity()
    activity.add(time)
    spans, quiet, stray = activity.observed()
    # The replies to a stretch's last calls come after its last row.
    inside = observed.within(spans, time)
    ends = table.end[inside & (table.end - time <= max(quiet, SHORTEST_GAP))]
    np.maximum.at(spans[:, 1], np.searchsorted(spans[:, 0], ends, "right") - 1, ends)

    order = np.argsort(link, kind="stable")
    trace = Trace(
        addresses=table.addresses,
        services=table.services,
        links=np.column_stack([client, server, table.service])[examples],
        offsets=offsets_of(np.bincount(link)),
        time=time[order],
        end=table.end[order],
        seen=seen[order],
        views=(observed.union([spans]),),
        view=np.zeros(len(table.addresses), np.int64),
        events=settings.events,
        quiet=quiet,
        logged=True,
        outcome=table.outcome[order],
        port=table.port[order],
        opens=table.opens[order],
        faults=table.faults,
    )
    if len(table.endpoints) > 1:
        trace = routed(trace, table.endpoints, table.endpoint[order], settings.route)
    warnings = [f"left out {stray:,} row{'s' * (stray != 1)} with a time far from all others"] if stray else []
    if unused := int((seen == 0).sum()):
        warnings.append(
            f"left out {unused:,} outgoing replies or pushes, which are not tested; give each request an `end`"
        )
    kept = (inside & (seen != 0))[order]
    if table.mirrored.any():
        fruitless = table.mirrored & ~np.isin(table.outcome, [outcomes.ANSWERED, outcomes.RESET])
        kept &= ~trace.per_event(scanned_links(trace, count_within(trace.offsets, ~fruitless[order]) == 0))
    return arranged(trace.only(kept)), warnings


def implies_reply(time: Integers, end: Integers, outcome: Column) -> Mask:
    """Whether a call's `end` stands for its reply, on a link whose replies are not listed."""
    return (end > time) & ~np.isin(outcome, [outcomes.REFUSED, outcomes.RESET, outcomes.UNANSWERED])


def _seen(table: EventTable, host_is_client: Mask, link: Integers) -> Column:
    requests, replies, pushes = (table.role == ROLES.index(role) for role in (REQUEST, REPLY, PUSH))
    accepted = ~np.isin(table.outcome, [outcomes.REFUSED, outcomes.UNANSWERED])
    served = requests & (~host_is_client | (table.mirrored & accepted))
    calls, replies, pushes = requests & host_is_client, replies & host_is_client, pushes & host_is_client
    replies |= calls & implies_reply(table.time, table.end, table.outcome) & ~np.isin(link, link[replies])
    return (OUTPUT * calls + SERVED * served + REPLIED * replies + PUSHED * pushes).astype(np.uint8)
