"""From TRACE arguments to one trace."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ctnor_cli.calls.calls import events_of
from ctnor_cli.errors import CtnorError, log
from ctnor_cli.reading.files import CaptureFile, EventFile, read_file
from ctnor_cli.reading.mending import checked_traffic, on_one_clock
from ctnor_cli.reading.sources import Path, read_each
from ctnor_cli.reading.two_sides import translated_between
from ctnor_cli.reading.vantage import Outline, clocks_differ, outline, series_spans
from ctnor_cli.runtime.threads import Pool, Threads
from ctnor_cli.trace import spans as observed
from ctnor_cli.trace.arranging import arranged
from ctnor_cli.trace.arrays import Integers, absent
from ctnor_cli.trace.joining import join, merge_names, told_apart
from ctnor_cli.trace.routes import with_common_routes, with_patterns
from ctnor_cli.trace.settings import ReadSettings
from ctnor_cli.trace.trace import Trace
from ctnor_cli.trace.views import combine_views


def load(sources: Sequence[Path], read: ReadSettings, pool: Pool) -> Trace:
    """The events in captures, saved events and event tables, given as files, folders, globs or "-".

    The order of the files does not matter. Warnings are logged.
    """
    threaded = isinstance(pool, Threads) and pool.cores > 1
    files = read_each(sources, partial(read_file, read, threaded=threaded), pool)
    for warning in (warning for file in files for warning in file.warnings):
        log.warning(warning)
    traces = told_apart([_usable(file, read) for file in files if isinstance(file, EventFile)])
    captures = on_one_clock([file for file in files if isinstance(file, CaptureFile) and len(file.spans)], read, pool)
    captures.sort(key=lambda file: (file.spans[0, 0], -file.spans[-1, 1], file.tally.frames))
    if len(captures) + len(traces) < 2:
        traces += [_from_captures(captures, read, pool)] if captures else []
        return replace(join(traces), events=read.events)

    if read.events == "calls" and (sides := translated_between(captures)):
        log.warning(
            "%s and %s hold the same packets before and after address translation, so those calls count twice; "
            "join the files with mergecap, or capture with `-i any`",
            *sides,
        )
    outlines = [outline(file) for file in captures]
    places: dict[str | None, list[CaptureFile]] = {}
    apart = clocks_differ(captures)
    for file, its in zip(captures, outlines, strict=True):
        places.setdefault(its.busiest if apart else None, []).append(file)
    whole = join(with_common_routes([*traces, *(_from_captures(group, read, pool) for group in places.values())]))
    return _watched(whole, outlines, traces)


def _usable(file: EventFile, read: ReadSettings) -> Trace:
    if file.trace.events != read.events:
        raise CtnorError(
            f"{file.name}: holds {file.trace.events}, not {read.events}; give --events {file.trace.events}"
        )
    if read.server_port or read.no_tunnels:
        log.warning("%s: --server-port and --no-tunnels apply to captures only", file.name)
    if not read.endpoints:
        return replace(file.trace, endpoint=absent(), endpoints=("",))
    if len(file.trace.endpoints) == 1 and not file.trace.logged:
        log.warning("%s: holds no endpoints; `ctnor events --endpoints` saves those that a capture shows", file.name)
    return with_patterns(file.trace, read.route) if read.route else file.trace


def _from_captures(files: list[CaptureFile], read: ReadSettings, pool: Pool) -> Trace:
    """Takes the bursts out of `files`, so that their memory is free before the calls are sorted."""
    traffic, faults = checked_traffic(files, read, pool)
    for file in files:
        file.bursts.clear()
    spans = observed.union(file.spans for file in files)
    trace = events_of(traffic, read, spans)
    del traffic
    if any(file.stray for file in files):
        trace = trace.only(observed.within(spans, trace.time))
        np.copyto(trace.end, trace.time, where=trace.end > spans[-1, 1])
    quiet = max(file.quiet for file in files)
    return arranged(replace(trace, names=merge_names(files), quiet=quiet, faults=tuple(sorted(faults))))


def _watched(whole: Trace, outlines: list[Outline], traces: list[Trace]) -> Trace:
    """`whole`, with each host watched during the series of files that it appears in.

    Another host's capture shows only a part of a host's traffic, so it adds no time to a host that has its own.
    """
    position = {address: at for at, address in enumerate(whole.addresses)}
    outlines = outlines + [outline(trace) for trace in traces if len(trace.views) == 1 and len(trace.spans)]
    series: dict[int, tuple[Integers, list[Outline]]] = {}
    for its, spans in zip(outlines, series_spans(outlines), strict=True):
        series.setdefault(id(spans), (spans, []))[1].append(its)
    owners = {
        key: {file.busiest if file.taken_on_busiest else None for file in files} for key, (_, files) in series.items()
    }
    with_own = {owner for group in owners.values() if None not in group for owner in group}
    parts: list[tuple[Sequence[str], Sequence[Integers], Integers | int]] = []
    for key, (spans, files) in series.items():
        guests = set() if None in owners[key] else with_own - owners[key]
        parts.append((sorted({address for file in files for address in file.addresses} - guests), [spans], 0))
    parts += [(trace.addresses, trace.views, trace.view) for trace in traces if len(trace.views) > 1]
    located = [
        (np.array([position[a] for a in addresses], np.int64), sets, chosen) for addresses, sets, chosen in parts
    ]
    views, view = combine_views(len(position), located)
    return replace(whole, views=views, view=view)
