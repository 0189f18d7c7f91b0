"""`ctnor channels`: each host's channels, with counts."""

from collections.abc import Iterator, Sequence

from ctnor_cli.reading.load import load
from ctnor_cli.report.report import Report, Row
from ctnor_cli.report.results.channels import ChannelReport
from ctnor_cli.runtime.pools import open_pool
from ctnor_cli.trace import spans as observed
from ctnor_cli.trace.channels import hosts, why_nothing
from ctnor_cli.trace.host import REQUEST, Host
from ctnor_cli.workflows.shared import calls
from ctnor_cli.workflows.shared.hidden_endpoints import hidden_endpoints
from ctnor_cli.workflows.shared.rows import span_texts
from ctnor_cli.workflows.shared.settings import Settings, Source

COLUMNS = (
    *("host", "direction", "service", "remote", "role"),
    *("events", "rate_per_s", "duration_median_s", "host_name", "remote_name"),
    *("endpoint", "failures", "connections"),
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
    notes += hidden_endpoints(trace, found) if settings.channels.by == "endpoint" else []
    rows = [row for host in found for row in _rows(host)]
    for row in rows:
        for column in ("host", "remote"):
            row[f"{column}_name"] = settings.names.name(row[column], None) or trace.names.get(row[column])
    recorded, addresses = settings.recorded("read", "channels"), [host.address for host in found]
    return ChannelReport("channels", COLUMNS, rows, recorded, notes, hosts=addresses, spans=span_texts(trace.spans))


def _rows(host: Host) -> Iterator[Row]:
    seconds = observed.duration(host.spans)
    for direction, streams in (("in", host.inputs), ("out", host.outputs)):
        for number, channel in enumerate(streams.channels):
            events = streams.events(number)
            count, are_calls = int(events.stop - events.start), channel.role == REQUEST
            yield {
                **{"host": host.address, "direction": direction, **channel._asdict()},
                **{"endpoint": channel.endpoint or None, "events": count, "rate_per_s": count / seconds},
                "duration_median_s": calls.median_duration(streams, events),
                "failures": calls.failures(streams, events) if are_calls else None,
                "connections": calls.opened(streams, events) or None if are_calls else None,
            }
