"""What one file is reduced to, on its own and while it streams by."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ctnor_cli.calls.bursts import Packed
from ctnor_cli.calls.faults.clock import SteadyClock
from ctnor_cli.calls.faults.skew import Skew
from ctnor_cli.calls.folding import Folder
from ctnor_cli.calls.traffic import Traffic, merge
from ctnor_cli.calls.translation.stage import Translation
from ctnor_cli.capture.magic import HEAD_SIZE, is_capture, other_format
from ctnor_cli.capture.packets import Packets, Tally
from ctnor_cli.capture.reader import read_packets
from ctnor_cli.capture.source import Source
from ctnor_cli.errors import CtnorError
from ctnor_cli.runtime.threads import pipelined
from ctnor_cli.trace.activity import Activity
from ctnor_cli.trace.arrays import Column, Integers
from ctnor_cli.trace.faults import Fault
from ctnor_cli.trace.saved import is_saved, read_saved
from ctnor_cli.trace.settings import ReadSettings
from ctnor_cli.trace.trace import Trace

if TYPE_CHECKING:
    from ctnor_cli.tables.table import EventTable


@dataclass(frozen=True)
class Correction:
    """What a second reading does to a capture's times."""

    offset: int = 0
    skew: Skew | None = None


AS_STORED = Correction()


@dataclass
class CaptureFile:
    name: str
    tally: Tally
    clock: SteadyClock
    correction: Correction
    translated: int  # packets that repeat others under translated addresses
    spans: Integers
    quiet: int  # the longest silence within the spans
    stray: int  # packets whose time lies in no span
    flows: Column
    bursts: list[Packed]
    faults: list[Fault] = field(default_factory=list)

    def traffic(self) -> Traffic:
        return merge([self.flows], [self.bursts])

    @property
    def names(self) -> dict[str, str]:
        return self.tally.names

    @property
    def warnings(self) -> list[str]:
        stray = f"{self.name}: left out {self.stray:,} packet{'s' * (self.stray != 1)} with a time far from all others"
        return self.tally.warnings + [stray] * (self.stray > 0) + [f"{self.name}: {it}" for it in self.clock.warnings]


@dataclass
class EventFile:
    """Saved events, or an event table."""

    name: str
    trace: Trace
    warnings: list[str] = field(default_factory=list)
    table: "EventTable | None" = None  # for its account of the rows; kept only by `read_file(..., summary=True)`


def read_file(
    settings: ReadSettings, source: Source, *, summary: bool = False, threaded: bool = False
) -> CaptureFile | EventFile:
    """Read a file of any kind. A `summary` of a capture has its tally and spans, but no flows or bursts.

    If `threaded`, a capture's packets are translated on a second thread, and folded on a third.
    """
    head = source.peek(HEAD_SIZE)
    if is_saved(head):
        return EventFile(source.name, read_saved(source))
    if is_capture(head):
        return read_capture(settings, source, summary=summary, threaded=threaded)
    if foreign := other_format(head):
        raise CtnorError(f"{source.name}: {foreign}")
    return _read_table(settings, source, summary)


def read_capture(
    settings: ReadSettings,
    source: Source,
    *,
    summary: bool = False,
    threaded: bool = False,
    correction: Correction = AS_STORED,
) -> CaptureFile:
    tally, activity, folder = Tally(), Activity(), Folder(settings)
    clock, translation = SteadyClock(correction.offset), Translation()
    batches = clock.steadied(read_packets(source, tally, tunnels=not settings.no_tunnels))

    def fold(packets: Packets) -> None:
        if not summary:
            folder.add(correction.skew.undone(packets) if correction.skew else packets)

    for _ in pipelined(fold, translation.undone(_watched(batches, activity), threaded=threaded), threaded=threaded):
        pass
    return CaptureFile(
        source.name, tally, clock, correction, translation.copies, *activity.observed(), *folder.finish()
    )


def _watched(batches: Iterable[Packets], activity: Activity) -> Iterator[Packets]:
    for packets in batches:
        activity.add(packets.time)
        yield packets


def _read_table(settings: ReadSettings, source: Source, summary: bool) -> EventFile:
    # A run on captures starts sooner without these.
    from ctnor_cli.tables.reader import read_table
    from ctnor_cli.tables.rows import trace_of

    table = read_table(source, settings)
    if table.skipped and not len(table.time) and not summary and (reason := table.skipped.most_common()[0][0]).misread:
        raise CtnorError(f"{source.name}: every row was skipped: {reason.text}; check the header and the separator")
    trace, warnings = trace_of(table, settings)
    if settings.events == "packets":
        warnings.append("--events packets has no effect on an event table, whose rows are the events")
    warnings = table.warnings + [f"{source.name}: {warning}" for warning in warnings]
    return EventFile(source.name, trace, warnings, table if summary else None)
