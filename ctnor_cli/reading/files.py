"""What one file is reduced to, on its own and while it streams by."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from ctnor_cli.calls.bursts import Packed
from ctnor_cli.calls.folding import Folder
from ctnor_cli.calls.translation.stage import Translation
from ctnor_cli.capture.magic import HEAD_SIZE, other_format
from ctnor_cli.capture.packets import Packets, Tally
from ctnor_cli.capture.reader import is_capture, read_packets
from ctnor_cli.capture.source import Source
from ctnor_cli.errors import CtnorError
from ctnor_cli.trace.activity import Activity
from ctnor_cli.trace.arrays import Column, Integers
from ctnor_cli.trace.saved import is_saved, read_saved
from ctnor_cli.trace.settings import ReadSettings
from ctnor_cli.trace.trace import Trace

if TYPE_CHECKING:
    from ctnor_cli.tables.table import EventTable


@dataclass
class CaptureFile:
    name: str
    tally: Tally
    translated: int  # packets that repeat others under translated addresses
    spans: Integers
    quiet: int  # the longest silence within the spans
    stray: int  # packets whose time lies in no span
    flows: Column
    bursts: list[Packed]

    @property
    def names(self) -> dict[str, str]:
        return self.tally.names

    @property
    def warnings(self) -> list[str]:
        stray = f"{self.name}: left out {self.stray:,} packet{'s' * (self.stray != 1)} with a time far from all others"
        return self.tally.warnings + [stray] * (self.stray > 0)


@dataclass
class EventFile:
    """Saved events, or an event table."""

    name: str
    trace: Trace
    warnings: list[str] = field(default_factory=list)
    table: "EventTable | None" = None  # for its account of the rows; kept only by `read_file(..., summary=True)`


def read_file(settings: ReadSettings, source: Source, *, summary: bool = False) -> CaptureFile | EventFile:
    """Read a file of any kind. A `summary` of a capture has its tally and spans, but no flows or bursts."""
    head = source.peek(HEAD_SIZE)
    if is_saved(head):
        return EventFile(source.name, read_saved(source))
    if not is_capture(head):
        if foreign := other_format(head):
            raise CtnorError(f"{source.name}: {foreign}")
        return _read_table(settings, source, summary)
    tally, activity, folder = Tally(), Activity(), Folder(settings)
    translation = Translation()
    for packets in translation.undone(_watched(read_packets(source, tally, tunnels=not settings.no_tunnels), activity)):
        if not summary:
            folder.add(packets)
    return CaptureFile(source.name, tally, translation.copies, *activity.observed(), *folder.finish())


def _watched(batches: Iterable[Packets], activity: Activity) -> Iterator[Packets]:
    for packets in batches:
        activity.add(packets.time)
        yield packets


def _read_table(settings: ReadSettings, source: Source, summary: bool) -> EventFile:
    # These load pandas, which a capture does not need.
    from ctnor_cli.tables.reader import read_table
    from ctnor_cli.tables.rows import trace_of

    table = read_table(source, settings.date_order)
    reason = max(table.skipped, key=table.skipped.__getitem__, default="")
    if not len(table.time) and reason.startswith("no ") and not summary:
        raise CtnorError(f"{source.name}: every row was skipped: {reason}; check the header and the separator")
    trace, warnings = trace_of(table)
    warnings = table.warnings + [f"{source.name}: {warning}" for warning in warnings]
    return EventFile(source.name, replace(trace, events=settings.events), warnings, table if summary else None)
