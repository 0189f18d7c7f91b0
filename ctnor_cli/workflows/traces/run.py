"""From traces of packets or events to each call's parent."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ctnor_cli.errors import CtnorError, naming_files
from ctnor_cli.inference.clock import on_whole_ticks
from ctnor_cli.inference.dependencies.discoveries import discover
from ctnor_cli.inference.dependencies.rounds import Task
from ctnor_cli.inference.parents.assign import Parents, assign
from ctnor_cli.inference.parents.forest import forest_of
from ctnor_cli.inference.parents.ids import span_ids
from ctnor_cli.inference.parents.spans import Spans, spans_of
from ctnor_cli.reading.load import load
from ctnor_cli.report.results.traces import TraceReport
from ctnor_cli.report.text import listed
from ctnor_cli.report.traces.entries import entry_spans
from ctnor_cli.report.traces.rows import COLUMNS
from ctnor_cli.runtime.pools import open_pool
from ctnor_cli.runtime.stopwatch import timed
from ctnor_cli.runtime.threads import largest_first
from ctnor_cli.trace.arrays import Column, distinct
from ctnor_cli.trace.channels import hosts, why_nothing
from ctnor_cli.trace.host import REPLY, Host
from ctnor_cli.trace.selection import selected
from ctnor_cli.trace.trace import Trace
from ctnor_cli.workflows.shared.first_run import compiling_aside
from ctnor_cli.workflows.shared.hosts import analyse_hosts
from ctnor_cli.workflows.shared.naming import labels_at
from ctnor_cli.workflows.shared.settings import Settings, Source

GUESSWORK = 0.7  # a mean probability


def traces(sources: Sequence[Source], settings: Settings, slowest: int | None = None) -> TraceReport:
    if slowest is not None and slowest < 1:
        raise CtnorError(f"--slowest must be at least 1, not {slowest}")
    with compiling_aside(settings.run), open_pool(settings.run) as pool, timed("read"):
        trace = load(sources, settings.read, pool)
    with naming_files(sources):
        return traces_in(trace, settings, slowest)


def traces_in(trace: Trace, settings: Settings, slowest: int | None = None) -> TraceReport:
    if trace.events != "calls":
        raise CtnorError("traces are made of calls, so they cannot be inferred with --events packets")
    with timed("channels"):
        # Clients of one service behave alike, and each row gets its own client back from the trace.
        pooled = replace(settings.channels, by="endpoint" if settings.channels.by == "endpoint" else "service")
        every, numbered = hosts(trace, pooled, testable=False), selected(trace, pooled)
    callers = [host for host in every if len(host.outputs.time) and any(c.role != REPLY for c in host.inputs.channels)]
    parents = _parents([on_whole_ticks(host)[0] for host in callers], numbered, settings)
    with timed("join"):
        spans = spans_of(numbered, every, {host.address: found for host, found in zip(callers, parents, strict=True)})
        forest = forest_of(spans)
    chosen, included = None, np.ones(len(spans), bool)
    if slowest:
        rows = entry_spans(forest)
        chosen = rows[np.argsort(forest.start[rows] - forest.end[rows], kind="stable")[:slowest]]
        included = np.isin(forest.root, forest.root[chosen])
    return TraceReport(
        "traces",
        COLUMNS,
        [],
        settings.recorded("read", "channels") | {"window": settings.model.window, "slowest": slowest},
        _notes(trace, settings, callers, parents),
        forest=forest,
        ids=span_ids(spans),
        slowest=chosen,
        listed=included,
        labels=labels_at(_places(spans), trace.names, settings.names),
    )


def _parents(callers: Sequence[Host], trace: Trace, settings: Settings) -> list[Parents]:
    """The dependencies are only a first guess, so the fast bound will do for them."""
    task = Task(replace(settings.model, inputs="requests"), bound=True)
    with open_pool(settings.run, forks=True) as pool:
        with timed("dependencies"):
            found = discover(analyse_hosts(task, callers, pool), settings.discovery)
        work = [
            (host, links.links[links.dependent], trace.endpoint[host.outputs.event])
            for host, links in zip(callers, found.hosts, strict=True)
        ]
        with timed("parents"):
            sizes = [len(host.outputs.time) for host in callers]
            return largest_first(pool, partial(_assign, settings.model.window_seconds), work, sizes, "parents")


def _assign(window_s: float, work: tuple[Host, Column, Column]) -> Parents:
    return assign(*work, window_s)


def _notes(trace: Trace, settings: Settings, callers: Sequence[Host], parents: Sequence[Parents]) -> list[str]:
    if not callers:
        only_replies = "No host both serves requests and makes calls, so no call has a parent."
        return [only_replies if hosts(trace, settings.channels) else why_nothing(trace, settings.channels)]
    notes = []
    if guessed := [
        h.address for h, found in zip(callers, parents, strict=True) if found.probability.mean() < GUESSWORK
    ]:
        notes.append(
            f"Timing cannot tell the requests of {listed(guessed, 3)} apart; "
            "even the low probabilities there may be too high."
        )
    if not any((host.inputs.end > host.inputs.time).any() for host in callers):
        notes.append("No request's reply was seen, so each is taken to end with its last call.")
    return notes


def _places(spans: Spans) -> set[tuple[str, str | None]]:
    server = spans.server
    examples = distinct(server * np.int64(len(spans.services)) + spans.service)[0]
    served = {(spans.hosts[server[row]], spans.services[spans.service[row]]) for row in examples.tolist()}
    return {(host, None) for host in spans.hosts} | served
