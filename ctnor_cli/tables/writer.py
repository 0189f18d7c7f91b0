"""From a trace to the rows of an event table."""

from collections.abc import Callable, Iterator

import numpy as np

from ctnor_cli.tables.rows import implies_reply
from ctnor_cli.trace import outcomes
from ctnor_cli.trace.host import PUSH, REPLY, REQUEST
from ctnor_cli.trace.times import epoch_text
from ctnor_cli.trace.trace import OUTPUT, PUSHED, REPLIED, SERVED, Trace

HEADER = "time,direction,service,host,remote,role,end,endpoint,outcome,port,opens\n"
# The direction and the role of the row for each way in which an event counts.
_ROWS = {OUTPUT: ("out", REQUEST), SERVED: ("in", REQUEST), REPLIED: ("in", REPLY), PUSHED: ("in", PUSH)}


def csv_lines(trace: Trace, cell: Callable[[str], str]) -> Iterator[str]:
    """The table, in order of time. A call gives a row at its client and one at its server. `cell` quotes a text."""
    link = trace.per_event(np.arange(len(trace.links)))
    chosen = {bit: trace.seen & bit != 0 for bit in _ROWS}
    # Replies are listed only on the links where the calls' ends do not stand for them.
    implied = chosen[OUTPUT] & implies_reply(trace.time, trace.end, trace.outcome)
    chosen[REPLIED] &= np.isin(link, link[implied != chosen[REPLIED]])
    event = np.concatenate([np.flatnonzero(its) for its in chosen.values()])
    bit = np.repeat(list(chosen), [its.sum() for its in chosen.values()])
    time = np.select([bit == REPLIED, bit == SERVED], [trace.end[event], trace.arrival[event]], trace.time[event])
    addresses, services, endpoints = (list(map(cell, t)) for t in (trace.addresses, trace.services, trace.endpoints))

    yield HEADER
    for some in np.array_split(np.argsort(time, kind="stable"), 1 + len(time) // 100_000):
        details = (
            column[event[some]] for column in (trace.end, trace.endpoint, trace.outcome, trace.port, trace.opens)
        )
        columns = time[some], bit[some], *trace.links[link[event[some]]].T, *details
        for start, way, client, server, service, end, endpoint, outcome, port, opens in zip(
            *(column.tolist() for column in columns), strict=True
        ):
            (direction, role), (host, remote) = _ROWS[way], (server, client) if way == SERVED else (client, server)
            yield (
                f"{epoch_text(start)},{direction},{services[service]},{addresses[host]},{addresses[remote]},{role},"
                f"{epoch_text(end) if end > start else ''},{endpoints[endpoint]},{outcomes.NAMES[outcome]},"
                f"{port or ''},{'true' if opens else 'false'}\n"
            )
