"""`ctnor deps`."""

from typing import Any

import click

from ctnor_cli.cli.model_options import dependency_options, discovery_options, model_options
from ctnor_cli.cli.options import bundle, run_options, verbosity_options, wants_progress
from ctnor_cli.cli.output import (
    DEPENDENCY_FORMATS,
    DIAGRAM_FORMATS,
    MODEL_FORMATS,
    choose_format,
    emit,
    names_option,
    output_options,
)
from ctnor_cli.cli.trace_options import channel_options, read_options, traces_argument
from ctnor_cli.runtime.stopwatch import timed

options = bundle(
    traces_argument,
    channel_options,
    read_options,
    model_options,
    dependency_options,
    discovery_options,
    names_option,
    output_options(*DEPENDENCY_FORMATS),
    run_options,
    verbosity_options,
)


def report_dependencies(
    traces: tuple[str, ...], format: str | None, output: str | None, bound: bool, **options: Any
) -> None:
    format = choose_format(format, output, DEPENDENCY_FORMATS)
    with timed("imports"):
        from ctnor_cli.workflows.deps import deps
        from ctnor_cli.workflows.shared.settings import Settings

    options["placebo"] |= format == "html"  # The page always shows its trust check.
    settings = Settings.of(progress=wants_progress(), **options)
    report = deps(traces, settings, bound=bound, models=format in MODEL_FORMATS, mapped=format in DIAGRAM_FORMATS)
    with timed("write"):
        emit(report, format, output)


@click.command("deps")
@options
def command(**options: Any) -> None:
    """Find which inputs cause which outgoing calls on each host.

    A TRACE is a capture, a saved .ctnor file, an event table, a folder of them, or - for stdin.

    \b
    Examples:
      ctnor deps trace.pcap
      ctnor deps trace.pcap --by service -o report.html
      tcpdump -c 100000 -U -w - | ctnor deps - --host 10.0.0.5
    """
    report_dependencies(bound=False, **options)
