"""`ctnor channels`: each host's channels, with counts."""

from collections.abc import Iterator, Sequence

import numpy as np

from ctnor_cli.reading.load import load
from ctnor_cli.report.report import Report, Row
from ctnor_cli.report.results.channels import ChannelReport
from ctnor_cli.runtime.pools import open_pool
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace import spans as observed
from ctnor_cli.trace.channels import hosts, why_nothing
from ctnor_cli.trace.host import Host
from ctnor_cli.workflows.shared.rows import span_texts
from ctnor_cli.workflows.shared.settings import Settings, Source

COLUMNS = (
    *("host", "direction", "service", "remote", "role"),
    *("events", "rate_per_s", "duration_median_s", "host_name", "remote_name"),
)


def channels(sources: Sequence[Source], settings: Settings) -> Report:
    """The hosts with something to test; with `--host` or `--all`, or when there are none, the others too."""
    with open_pool(settings.run) as pool:
        trace = load(sources, settings.read, pool)
    everyone = bool(settings.channels.host) or settings.discovery.all
    found, notes = hosts(trace, settings.channels, testable=not everyone), []
    if not found:
        notes.append(why_nothing(trace, settings.channels))
        found = found if everyone else hosts(trace, settings.channels, testable=False)
    rows = [row for host in found for row in _rows(host)]
    for row in rows:
        for column in ("host", "remote"):
            row[f"{column}_name"] = settings.names.name(row[column], None) or trace.names.get(row[column])
    recorded, addresses = settings.recorded("read", "channels"), [host.address for host in found]
    return ChannelReport("channels", COLUMNS, rows, recorded, notes, hosts=addresses, spans=span_texts(trace.spans))


def _rows(host: Host) -> Iterator[Row]:
    seconds = observed.duration(host.spans)
    for direction, streams in (("in", host.inputs), ("out", host.outputs)):
        taken = streams.end - streams.time
        for number, channel in enumerate(streams.channels):
            durations = taken[streams.events(number)]
            answered = np.sort(durations[durations > 0])
            yield {
                **{"host": host.address, "direction": direction, **channel._asdict()},
                **{"events": len(durations), "rate_per_s": len(durations) / seconds},
                "duration_median_s": int(answered[len(answered) // 2]) / NANOSECONDS if len(answered) else None,
            }
