"""`ctnor info`: what the files hold, and what was skipped and why."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial

from ctnor_cli.errors import log
from ctnor_cli.reading.files import CaptureFile, EventFile, read_file
from ctnor_cli.reading.sources import read_each
from ctnor_cli.report.report import Report, Row
from ctnor_cli.runtime.pools import open_pool
from ctnor_cli.trace import spans as observed
from ctnor_cli.trace.times import epoch_text, iso_text
from ctnor_cli.workflows.shared.settings import Settings, Source

_COUNTS = ("frames", "ip_packets", "tcp_packets", "udp_packets", "sctp_packets")


def info(sources: Sequence[Source], settings: Settings) -> Report:
    """One row for all the files. `frames` is `used_packets` plus all that is in `skipped`."""
    with open_pool(settings.run) as pool:
        files = read_each(sources, partial(read_file, settings.read, summary=True), pool)
    for warning in (warning for file in files for warning in file.warnings):
        log.warning(warning)
    captures = [file for file in files if isinstance(file, CaptureFile)]
    others = [file for file in files if isinstance(file, EventFile)]
    tallies, tables = [file.tally for file in captures], [file.table for file in others if file.table]
    skipped = _total(
        [*(tally.skipped for tally in tallies), {"a time far from all others": sum(f.stray for f in captures)}]
    )
    times = [time for tally in tallies for time in (tally.first_time, tally.last_time) if time is not None]
    times += [time for file in others for time in file.trace.spans.ravel().tolist()]
    first, last = (min(times), max(times)) if times else (None, None)
    spans = observed.union([*(file.spans for file in captures), *(file.trace.spans for file in others)])
    row: Row = {
        "files": len(files),
        **{name: sum(getattr(tally, name) for tally in tallies) for name in _COUNTS},
        "used_packets": sum(tally.frames for tally in tallies) - sum(skipped.values()),
        "skipped": skipped,
        "link_types": _total(tally.link_types for tally in tallies),
        "first_time": None if first is None else epoch_text(first),
        "last_time": None if last is None else epoch_text(last),
        "first_time_utc": None if first is None else iso_text(first),
        "last_time_utc": None if last is None else iso_text(last),
        "observed_s": observed.duration(spans),
        "names": len({a for file in captures for a in file.names} | {a for file in others for a in file.trace.names}),
        "table_rows": sum(table.rows for table in tables),
        "skipped_rows": _total({reason.text: count} for table in tables for reason, count in table.skipped.items()),
        "stored_events": sum(len(file.trace) for file in others),
        "translated_copies": sum(file.translated for file in captures),
    }
    return Report("info", tuple(row), [row])


def _total(counts: Iterable[dict[str, int]]) -> dict[str, int]:
    """The sums that are not zero, largest first."""
    total = sum(map(Counter, counts), Counter[str]())
    return dict(sorted(total.items(), key=lambda item: (-item[1], item[0])))
