"""Figures of a channel's calls themselves: how long they take, how many fail, and on how many connections."""

from itertools import groupby

import numpy as np

from ctnor_cli.report.text import six_digits
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace import outcomes
from ctnor_cli.trace.host import REQUEST, Host, Streams
from ctnor_cli.trace.spans import duration

FEWEST_SESSIONS = 5
SAMPLE = 20_000  # the calls by which a service is judged


def median_duration(streams: Streams, events: slice) -> float | None:
    """Seconds, over the calls whose end is known."""
    taken = streams.end[events] - streams.time[events]
    taken = taken[taken > 0]
    return int(np.partition(taken, len(taken) // 2)[len(taken) // 2]) / NANOSECONDS if len(taken) else None


def failures(streams: Streams, events: slice) -> int | None:
    """None if the trace does not say how any of the calls ended."""
    outcome = streams.outcome[events]
    return int(np.count_nonzero(outcomes.failed(outcome))) if (outcome != outcomes.UNKNOWN).any() else None


def fate(streams: Streams, events: slice) -> tuple[float | None, float | None]:
    """The median duration and the share of failures, as reports store them."""
    taken, failed = median_duration(streams, events), failures(streams, events)
    return taken and six_digits(taken), None if failed is None else six_digits(failed / (events.stop - events.start))


def opened(streams: Streams, events: slice) -> int:
    return int(np.count_nonzero(streams.opens[events]))


def sessions(host: Host, streams: Streams, events: slice) -> int | None:
    """The number of connections, if they are sessions: each carries several calls, and most are short-lived."""
    count = opened(streams, events)
    if count < FEWEST_SESSIONS or events.stop - events.start < 2 * count:
        return None
    connection, time, opens = (column[events][:SAMPLE] for column in (streams.connection, streams.time, streams.opens))
    order = np.lexsort((time, connection))
    connection, time, opens = connection[order], time[order], opens[order]
    firsts = np.flatnonzero(opens | np.append(True, connection[1:] != connection[:-1]))  # A port may be used again.
    lasts = np.append(firsts[1:], len(time)) - 1
    brief = opens[firsts] & ((time[lasts] - time[firsts]) / NANOSECONDS < duration(host.spans) / 10)
    return count if (lasts + 1 - firsts)[brief].sum() >= 0.9 * len(time) else None


def served_sessions(host: Host) -> dict[str, int]:
    """The connections to each service of the host that works in sessions. One with endpoints works in requests."""
    found, first = {}, 0
    for (service, role), group in groupby(host.inputs.channels, lambda channel: (channel.service, channel.role)):
        channels = list(group)
        events = slice(host.inputs.offsets[first], host.inputs.offsets[first + len(channels)])
        first += len(channels)
        if role == REQUEST and not any(channel.endpoint for channel in channels):
            found[service] = sessions(host, host.inputs, events)
    return {service: count for service, count in found.items() if count}
