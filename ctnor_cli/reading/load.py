"""From TRACE arguments to one trace."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ctnor_cli.calls.calls import events_of
from ctnor_cli.calls.traffic import merge
from ctnor_cli.errors import CtnorError, log
from ctnor_cli.reading.files import CaptureFile, EventFile, read_file
from ctnor_cli.reading.sources import Path, read_each
from ctnor_cli.reading.vantage import Outline, clocks_differ, outline, series_spans
from ctnor_cli.runtime.threads import Pool
from ctnor_cli.trace import spans as observed
from ctnor_cli.trace.arrays import Integers
from ctnor_cli.trace.settings import ReadSettings
from ctnor_cli.trace.trace import Trace, arranged, combine_views, join, merge_names


def load(sources: Sequence[Path], read: ReadSettings, pool: Pool) -> Trace:
    """The events in captures, saved events and event tables, given as files, folders, globs or "-".

    The order of the files does not matter. Warnings are logged.
    """
    files = read_each(sources, partial(read_file, read), pool)
    for warning in (warning for file in files for warning in file.warnings):
        log.warning(warning)
    traces = [_usable(file, read) for file in files if isinstance(file, EventFile)]
    captures = [file for file in files if isinstance(file, CaptureFile) and len(file.spans)]
    captures.sort(key=lambda file: (file.spans[0, 0], -file.spans[-1, 1], file.tally.frames))
    if len(captures) + len(traces) < 2:
        return replace(join([*traces, *([_from_captures(captures, read)] if captures else [])]), events=read.events)

    outlines = [outline(file) for file in captures]
    places: dict[str | None, list[CaptureFile]] = {}
    apart = clocks_differ(captures)
    for file, its in zip(captures, outlines, strict=True):
        places.setdefault(its.busiest if apart else None, []).append(file)
    whole = join([*traces, *(_from_captures(group, read) for group in places.values())])
    return _watched(whole, outlines, traces)


def _usable(file: EventFile, read: ReadSettings) -> Trace:
    if file.trace.events != read.events:
        raise CtnorError(
            f"{file.name}: holds {file.trace.events}, not {read.events}; give --events {file.trace.events}"
        )
    if read.server_port or read.no_tunnels:
        log.warning("%s: --server-port and --no-tunnels apply to captures only", file.name)
    return file.trace


def _from_captures(files: list[CaptureFile], read: ReadSettings) -> Trace:
    """Takes the bursts out of `files`, so that their memory is free before the calls are sorted."""
    traffic = merge([file.flows for file in files], [file.bursts for file in files])
    for file in files:
        file.bursts.clear()
    spans = observed.union(file.spans for file in files)
    trace = events_of(traffic, read, spans)
    del traffic
    if any(file.stray for file in files):
        trace = trace.only(observed.within(spans, trace.time))
        np.copyto(trace.end, trace.time, where=trace.end > spans[-1, 1])
    return arranged(replace(trace, names=merge_names(files), quiet=max(file.quiet for file in files)))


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
