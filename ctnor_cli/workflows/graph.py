"""The network's map, from hosts' JSON reports or straight from traces."""

import os
import shutil
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from tempfile import TemporaryDirectory

from ctnor_cli.capture.source import Source as Stream
from ctnor_cli.errors import CtnorError, log
from ctnor_cli.reading.sources import is_shared, read_each
from ctnor_cli.report.graph.join import dependencies, join
from ctnor_cli.report.graph.lookup import names_an_endpoint
from ctnor_cli.report.graph.omissions import omissions
from ctnor_cli.report.graph.result import graph_report
from ctnor_cli.report.json_reader import ReportReader, is_report
from ctnor_cli.report.results.dependencies import DependencyReport
from ctnor_cli.report.results.graph import GraphReport
from ctnor_cli.report.summary import endpoint_hints, undecided_notes
from ctnor_cli.runtime.threads import Threads
from ctnor_cli.workflows.shared.naming import labels_for
from ctnor_cli.workflows.shared.settings import Settings, Source

_HEAD = 1 << 16


def graph(
    sources: Sequence[Source],
    settings: Settings,
    *,
    start: str | None = None,
    impact: str | None = None,
    replies: bool = False,
    models: bool = False,
) -> GraphReport:
    """The whole map, what `start` needs, or what needs `impact`.

    `settings` apply to the traces among `sources`. With `models`, `reports` holds what a web page needs.
    """
    if start is not None and impact is not None:
        raise CtnorError("give --from or --impact, not both")
    if settings.channels.by == "service" and names_an_endpoint(start or impact or ""):
        settings = replace(
            settings, read=replace(settings.read, endpoints=True), channels=replace(settings.channels, by="endpoint")
        )
    reports, notes = _reports(sources, settings, models)
    known: dict[str, str] = {}
    # Where reports disagree on a name, the first in the alphabet counts, whatever their order.
    for key, name in sorted(item for report in reports for item in report.names.items()):
        known.setdefault(key, name)
    labels = labels_for(reports, known, settings.names)
    service_map = join(reports, labels, dependencies(replies))
    result = graph_report(service_map, labels, start=start, impact=impact)
    hosts = sorted({host for report in reports for host in report.hosts})
    result = replace(
        result,
        settings={"from": start, "impact": impact, "replies": replies},
        hosts=hosts,
        names=labels.names,
        hints=[hint for report in reports for hint in endpoint_hints(report)][:1],
        reports=reports if models else [],
    )
    return replace(result, notes=notes + result.notes + omissions(reports, result))


def _reports(sources: Sequence[Source], settings: Settings, models: bool) -> tuple[list[DependencyReport], list[str]]:
    """Each distinct report, and one more for all the traces together, with its notes."""
    reader = ReportReader(models)
    traces: list[Source] = []
    with TemporaryDirectory(prefix="ctnor-") as folder:
        copies: dict[str, str] = {}
        for source in dict.fromkeys(os.fspath(source) for source in sources):
            files = read_each([source], partial(_read, reader, folder, copies), Threads())
            others = [file for file in files if isinstance(file, str)]
            if len(others) == len(files):
                traces.append(others[0] if others[0] in copies else source)
            elif others:
                log.warning(
                    "%s: used its reports, and left out %d other file(s), such as %s", source, len(others), others[0]
                )
        reports = list(reader.reports.values())
        if not traces:
            _refuse_trace_options(settings)
            return reports, []
        from ctnor_cli.workflows.deps import deps

        try:
            discovery = replace(settings.discovery, placebo=models)  # The page always shows its trust check.
            own = deps(traces, replace(settings, discovery=discovery), models=models, mapped=True)
        except CtnorError as error:
            copy = next((copy for copy in copies if copy in str(error)), None)
            raise CtnorError(str(error).replace(copy, copies[copy])) if copy else error from None
    return [*reports, own], [note for note in own.notes if note not in undecided_notes(own)]


def _read(reader: ReportReader, folder: str, copies: dict[str, str], stream: Stream) -> ReportReader | str:
    """Reads reports, or gives the path of a trace. A pipe can be read only once, so its trace is copied to `folder`."""
    if is_report(stream.peek(_HEAD), stream.name):
        reader.read(stream)
        return reader
    if is_shared(stream.name):
        return stream.name
    path = os.path.join(folder, f"pipe-{len(copies)}")
    with open(path, "wb") as file:
        shutil.copyfileobj(stream, file)
    if stream.cut:
        log.warning("%s: %s", stream.name, stream.problem)
    copies[path] = stream.name
    return path


def _refuse_trace_options(settings: Settings) -> None:
    stages = ("read", "channels", "model", "discovery")
    defaults = Settings().recorded(*stages)
    for name, value in settings.recorded(*stages).items():
        if value != defaults[name] and name not in ("by", "endpoints"):
            option = "--" + name.replace("_", "-")
            raise CtnorError(f"{option} applies to traces, and only reports were given; give it to `ctnor deps`")
