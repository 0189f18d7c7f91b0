"""From files to the stretches of time that the baseline has not had yet, oldest first."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from ctnor_cli.capture.source import CutOffWarning
from ctnor_cli.errors import log
from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.trace.joining import join
from ctnor_cli.trace.settings import ReadSettings
from ctnor_cli.trace.times import FIRST_DATE, iso_text
from ctnor_cli.trace.trace import RULES, Trace
from ctnor_cli.workflows.monitor.captures import Capture
from ctnor_cli.workflows.monitor.state import State

MOST_SEEN = 2000
_BETWEEN_RECORDINGS = 3600 * NANOSECONDS


@dataclass(frozen=True)
class Arrival:
    """Captures of one stretch of time, such as those of several hosts. Their events up to `after` are known."""

    captures: list[Capture]
    after: int | None = None

    @property
    def stop(self) -> int:
        return max(capture.seen.stop for capture in self.captures)


def admit(captures: list[Capture], state: State, until: int | None) -> list[Arrival]:
    """What is new in `captures` for a baseline that ends at `until`. All of them are entered in `state.seen`."""
    arrivals: list[Arrival] = []
    digests, reached = {seen.digest for seen in state.seen}, {seen.head: seen.stop for seen in state.seen}
    # What was read by older rules has other digests now, but the same end or, if it has grown, the same inode.
    older = [seen for seen in state.seen if seen.rules != RULES]
    stops, by_inode = {seen.stop for seen in older}, {seen.inode: seen.stop for seen in older if seen.stamp}
    newest = max((capture.seen.stop for capture in captures), default=0)
    for capture in sorted(captures, key=lambda capture: capture.middle if _dated(capture) else 0):
        seen, earlier = capture.seen, reached.get(capture.seen.head)
        if _dated(capture) and earlier is None:
            earlier = seen.stop if seen.stop in stops else by_inode.get(seen.inode)
        if _dated(capture) and seen.stop <= state.forgotten:
            continue
        state.seen.append(seen)
        if capture.events and (seen.digest in digests or (_dated(capture) and seen.stop <= (earlier or 0))):
            log.debug("%s: already seen", capture.path)
            continue
        digests.add(seen.digest)
        reached[seen.head] = seen.stop
        for warning in capture.warnings:
            # The newest file may still be growing, and then a later run reads the rest.
            growing = isinstance(warning, CutOffWarning) and (seen.stop == newest or not capture.events)
            (log.debug if growing else log.warning)("%s", warning)
        if not capture.events:
            log.debug("%s: has no events", capture.path)
        elif not _dated(capture):
            arrivals.append(Arrival([capture], earlier if earlier is not None and earlier < seen.stop else None))
        elif _is_new(capture, until, grown=earlier is not None):
            if arrivals and capture.middle <= arrivals[-1].stop:
                arrivals[-1].captures.append(capture)
            else:
                arrivals.append(Arrival([capture]))
    state.forgotten = max([state.forgotten, *(seen.stop for seen in state.seen[:-MOST_SEEN])])
    del state.seen[:-MOST_SEEN]
    return arrivals


def _dated(capture: Capture) -> bool:
    return capture.start >= FIRST_DATE


def _is_new(capture: Capture, until: int | None, grown: bool) -> bool:
    """Whether any of it is later than the baseline. Warns if most is not, unless that part was read before."""
    if until is None:
        return True
    if capture.middle <= until and not grown:
        log.warning(
            "%s: %s is older than the end of the baseline (%s) and is left out; "
            "give all captures of one period to one run, or keep a --state for each place of capture",
            *(capture.path, "all of it" if capture.seen.stop <= until else "most of it", iso_text(until)),
        )
    return capture.seen.stop > until


def new_traces(arrivals: list[Arrival], until: int | None, read: ReadSettings) -> Iterator[tuple[list[str], Trace]]:
    """The files and the events of each arrival, each later than `until` and than the one before."""
    for arrival in arrivals:
        trace = join([capture.trace(read) for capture in arrival.captures])
        dated = _dated(arrival.captures[0])
        if (known := until if dated else arrival.after) is not None:
            trace = trace.between(known + 1, arrival.stop + 1)
        if len(trace):
            if not dated and until is not None:
                trace = _shifted(trace, until + _BETWEEN_RECORDINGS - int(trace.spans[0, 0]))
            until = int(trace.spans[-1, 1])
            yield [capture.path for capture in arrival.captures], trace


def _shifted(trace: Trace, by: int) -> Trace:
    views = tuple(view + by for view in trace.views)
    faults = tuple(fault._replace(start=fault.start + by, stop=fault.stop + by) for fault in trace.faults)
    return replace(trace, time=trace.time + by, end=trace.end + by, views=views, faults=faults)
