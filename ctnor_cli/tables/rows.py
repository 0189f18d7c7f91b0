"""Between event tables and traces, in both directions."""

from collections.abc import Iterator

import numpy as np

from ctnor_cli.tables.table import EventTable
from ctnor_cli.trace import spans as observed
from ctnor_cli.trace.activity import SHORTEST_GAP, Activity
from ctnor_cli.trace.arrays import distinct, offsets_of
from ctnor_cli.trace.host import REPLY, REQUEST
from ctnor_cli.trace.times import epoch_text
from ctnor_cli.trace.trace import OUTPUT, REPLIED, SERVED, Trace, arranged

COLUMNS = ("time", "direction", "service", "host", "remote", "role", "end")


def trace_of(table: EventTable) -> tuple[Trace, list[str]]:
    """The table's events, and warnings about the rows that are none."""
    host_is_client = table.incoming == table.reply
    client = np.where(host_is_client, table.host, table.remote).astype(np.int64)
    server = np.where(host_is_client, table.remote, table.host).astype(np.int64)
    examples, link = distinct(client * len(table.addresses) + server, table.service)
    at_client, at_server = host_is_client | table.mirrored, ~host_is_client | table.mirrored
    requests, replies = ~table.reply, table.reply & at_client
    # A call's `end` stands for its reply, unless the table lists that link's replies itself.
    implied = requests & at_client & (table.end > table.time) & ~np.isin(link, link[replies])
    seen = OUTPUT * (requests & at_client) + SERVED * (requests & at_server) + REPLIED * (replies | implied)
    time = np.where(table.reply, table.end, table.time)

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
        seen=seen[order].astype(np.uint8),
        views=(observed.union([spans]),),
        view=np.zeros(len(table.addresses), np.int64),
        quiet=quiet,
        logged=True,
    )
    warnings = [f"left out {stray:,} row{'s' * (stray != 1)} with a time far from all others"] if stray else []
    if unused := int((seen == 0).sum()):
        warnings.append(f"left out {unused:,} outgoing replies, which are not tested; give each request an `end`")
    return arranged(trace.only((inside & (seen != 0))[order])), warnings


def rows_of_trace(trace: Trace) -> Iterator[tuple[str, ...]]:
    """An event table under `COLUMNS`, in order of time. A call gives a row at its client and a row at its server."""
    link = trace.per_event(np.arange(len(trace.links)))
    # As `trace_of` reads it, `end` stands for the reply on the links where that holds for every event.
    implied = (trace.seen & OUTPUT != 0) & (trace.end > trace.time)
    listed = np.isin(link, link[implied != (trace.seen & REPLIED != 0)])
    kinds = [trace.seen & OUTPUT != 0, trace.seen & SERVED != 0, listed & (trace.seen & REPLIED != 0)]
    event = np.concatenate([np.flatnonzero(chosen) for chosen in kinds])
    kind = np.repeat(np.arange(3), [chosen.sum() for chosen in kinds])
    time = np.where(kind == 2, trace.end[event], trace.time[event])
    labels = []
    for client, server, service in trace.links.tolist():
        asker, answerer, name = trace.addresses[client], trace.addresses[server], trace.services[service]
        labels.append(
            [
                ("out", name, asker, answerer, REQUEST),
                ("in", name, answerer, asker, REQUEST),
                ("in", name, asker, answerer, REPLY),
            ]
        )
    for some in np.array_split(np.argsort(time, kind="stable"), 1 + len(time) // 100_000):
        columns = time[some], trace.end[event[some]], link[event[some]], kind[some]
        for start, end, which, how in zip(*(column.tolist() for column in columns), strict=True):
            yield epoch_text(start), *labels[which][how], epoch_text(end) if end > start else ""
