"""One run of the monitor: read what is new, compare, deliver the report, and only then remember."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ctnor_cli.errors import CtnorError, log, naming_files
from ctnor_cli.report.report import Report
from ctnor_cli.report.results.changes import CHANGE_COLUMNS, ChangeReport, MonitorReport, Periods
from ctnor_cli.trace import outcomes
from ctnor_cli.trace.channels import hosts, why_nothing
from ctnor_cli.trace.joining import join
from ctnor_cli.trace.times import iso_text
from ctnor_cli.trace.trace import RULES, Trace
from ctnor_cli.workflows.changepoint.pairing import has_pairs
from ctnor_cli.workflows.monitor import folder as files
from ctnor_cli.workflows.monitor.baseline import Baseline
from ctnor_cli.workflows.monitor.captures import Capture, read_unseen
from ctnor_cli.workflows.monitor.intake import admit, new_traces
from ctnor_cli.workflows.monitor.news import news, output_of
from ctnor_cli.workflows.monitor.quiet import held_warnings
from ctnor_cli.workflows.monitor.replicas import with_lasting_workloads
from ctnor_cli.workflows.monitor.state import State
from ctnor_cli.workflows.monitor.upgrade import outdated_since, recounted
from ctnor_cli.workflows.shared.naming import named
from ctnor_cli.workflows.shared.rows import span_texts
from ctnor_cli.workflows.shared.settings import Settings, Source

# With another value of one of these, the same traffic has other events or other pairs.
_FIXED_SETTINGS = ("events", "server_port", "no_tunnels", "by", "same_host", "route")


def monitor(
    sources: Sequence[Source],
    state: Source,
    settings: Settings,
    *,
    baseline: int = 8,
    models: bool = False,
    deliver: Callable[[Report], None] | None = None,
) -> MonitorReport:
    """Compare each new capture with the latest `baseline` captures in the folder `state`, and add it to them.

    `deliver` gets the report before the state is committed. If it fails or the process dies, the next run finds the
    same changes again.
    """
    if baseline < 1:
        raise CtnorError(f"--baseline must be at least 1, not {baseline}")
    if not os.fspath(state):
        raise CtnorError("--state: the name is empty")
    folder = Path(state)
    with files.locked(folder):
        memory = _recall(folder, settings)
        traces = {period.number: files.read_period(folder, period) for period in memory.periods}
        running = Baseline(traces, memory.reported, memory.incidents)
        captures = _read(sources, settings, folder, memory, running)
        stamps = {seen.stamp for seen in memory.seen if seen.stamp}
        arrivals = admit([capture for capture in captures if capture.seen.stamp not in stamps], memory, running.until)
        learning = not running.periods
        reports, names = [], []
        for paths, trace in new_traces(arrivals[-baseline:] if learning else arrivals, running.until, settings.read):
            trace = with_lasting_workloads(trace, running.newest, settings.channels)
            # Also while learning, so that a change among the first captures is no alarm later.
            with held_warnings() as warnings, naming_files(paths):
                found = news(running, trace, settings, models=models) if running.periods else None
            running.add(trace, found.rows if found else [], baseline)
            log.debug("%s: %s %d events", ", ".join(paths), "learnt" if learning else "compared", len(trace))
            names += paths
            if found and not learning:
                reports.append(_listed(found, trace, settings))
                for warning in dict.fromkeys(warnings):
                    (log.warning if reports[-1].rows else log.debug)("%s", warning)
                for warning in found.warnings:
                    log.warning("%s: %s", paths[0], warning)
        whole = join(list(running.periods.values()))
        if captures and not _can_change(whole, settings):
            log.warning("there is nothing to monitor yet. %s", why_nothing(whole, settings.channels))
        report = named(_joined(reports, whole, names, learning, settings, baseline), whole.names, settings.names)

        files.tidy(folder)
        try:
            _store(folder, memory, running)
            if deliver:
                deliver(report)
            if captures:
                files.commit(folder, memory)
        finally:
            files.tidy(folder)
    return report


def _can_change(trace: Trace, settings: Settings) -> bool:
    """Even a plain client's calls can fail or slow down, if the trace shows how they ended."""
    known = hosts(trace, settings.channels, testable=False)
    streams = (each for host in known for each in (host.inputs, host.outputs))
    ended = any((each.end > each.time).any() or (each.outcome != outcomes.UNKNOWN).any() for each in streams)
    return (ended and not trace.one_direction) or any(map(has_pairs, known))


def _recall(folder: Path, settings: Settings) -> State:
    given = settings.recorded("read", "channels")
    fixed = {name: sorted(given[name]) if isinstance(given[name], tuple) else given[name] for name in _FIXED_SETTINGS}
    memory = files.read_state(folder)
    if memory is None or not memory.periods:
        return replace(memory, settings=fixed) if memory else State(fixed)
    for name, value in memory.settings.items():
        if fixed.get(name, value) != value:
            raise CtnorError(
                f"{folder}: the baseline was made with {_option(name, value)}, and cannot be compared under "
                f"{_option(name, fixed[name])}; give the same options, or give --state a new folder"
            )
    return memory


def _read(
    sources: Sequence[Source], settings: Settings, folder: Path, memory: State, running: Baseline
) -> list[Capture]:
    """The files that are new, and those with which a baseline of an earlier ctnor is counted again."""
    outdated = outdated_since(running.periods)
    known = {seen.stamp for seen in memory.seen if outdated is None or seen.rules == RULES or seen.stop <= outdated}
    captures = read_unseen(sources, known - {""}, settings.read, folder)
    if outdated is not None and (periods := recounted(running.periods, captures, settings.read)):
        log.debug("counted %d period(s) of the baseline again", len(periods))
        running.periods = {at: with_lasting_workloads(trace, None, settings.channels) for at, trace in periods.items()}
        memory.periods = []
    return captures


def _option(name: str, value: Any) -> str:
    flag = f"--{name.replace('_', '-')}"
    if not value or value is True:
        return flag if value else f"no {flag}"
    return " ".join(f"{flag} {each}" for each in (value if isinstance(value, list) else [value]))


def _store(folder: Path, memory: State, running: Baseline) -> None:
    """Write the new periods, and enter them in `memory`. A full disk then stops the run before it reports."""
    if running.periods and files.read_state(folder) is None:
        files.commit(folder, State(memory.settings))  # Periods without a state file would look like damage.
    stored = {period.number: period for period in memory.periods}
    memory.periods = [stored.get(at) or files.write_period(folder, at, trace) for at, trace in running.periods.items()]
    memory.reported, memory.incidents = running.reported, running.incidents


def _listed(found: ChangeReport, trace: Trace, settings: Settings) -> ChangeReport:
    """The rows to show, each change with the start of the capture that showed it."""
    start = iso_text(trace.spans[0, 0])
    rows = [row | {"change_time": start} if row["changed"] else row for row in found.rows]
    return replace(found, rows=[row for row in rows if row["changed"] or settings.discovery.all])


def _joined(
    reports: list[ChangeReport], whole: Trace, captures: list[str], learning: bool, settings: Settings, baseline: int
) -> MonitorReport:
    """One report for the run. It has no notes, since cron would mail them."""
    fitted = [report.models for report in reports if report.models is not None]
    latest = {(*output_of(model), model["period"]): model for models in fitted for model in models}
    return MonitorReport(
        "monitor",
        CHANGE_COLUMNS,
        [row for report in reports for row in report.rows],
        settings.recorded("read", "channels", "model", "discovery", "change") | {"baseline": baseline},
        captures=captures,
        learning=learning,
        hosts=list(dict.fromkeys(host for report in reports for host in report.hosts)),
        hypotheses=sum(report.hypotheses or 0 for report in reports),
        spans=Periods(
            before=reports[0].spans["before"] if reports else span_texts(whole.spans),
            after=[span for report in reports for span in report.spans["after"]],
        ),
        models=list(latest.values()) if fitted else None,
        suspects=[suspect for report in reversed(reports) for suspect in report.suspects],
        warnings=[warning for report in reports for warning in report.warnings],
    )
