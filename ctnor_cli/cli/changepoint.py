"""`ctnor changepoint`."""

from typing import Any

import click

from ctnor_cli.cli.model_options import change_options, discovery_options, exit_code_option, model_options
from ctnor_cli.cli.options import run_options, verbosity_options, wants_progress
from ctnor_cli.cli.output import (
    CHANGE_FORMATS,
    MODEL_FORMATS,
    choose_format,
    emit,
    exit_on_change,
    names_option,
    output_options,
)
from ctnor_cli.cli.trace_options import channel_options, read_options

QUESTION = ("traces", "before", "after", "split", "during", "scan")


@click.command("changepoint")
@click.argument("traces", nargs=-1, metavar="[TRACE]...")
@click.option("--before", multiple=True, metavar="TRACE", help="The earlier period. Repeats; takes folders and globs.")
@click.option("--after", multiple=True, metavar="TRACE", help="The later period, likewise.")
@click.option("--split", metavar="TIME", help="Compare what came before this time with what came after.")
@click.option("--during", nargs=2, metavar="START END", help="Compare this stretch, as `after`, with the rest.")
@click.option("--scan", is_flag=True, help="Find when each change happened.")
@channel_options
@read_options
@model_options
@discovery_options
@change_options
@exit_code_option
@names_option
@output_options(*CHANGE_FORMATS)
@run_options
@verbosity_options
def command(format: str | None, output: str | None, exit_code: bool, **options: Any) -> None:
    """Say what changed between two periods, and where it began.

    A TIME is ISO 8601 (UTC unless it has a zone), epoch seconds, or an offset: +10m from the trace's start, -10m
    from its end.

    \b
    Examples:
      ctnor changepoint --before monday.pcap --after tuesday.pcap
      ctnor changepoint trace.pcap --split 2026-03-01T14:05:00Z --exit-code
      ctnor changepoint captures/ --scan --by service
    """
    format = choose_format(format, output, CHANGE_FORMATS)
    from ctnor_cli.workflows.changepoint.question import Question
    from ctnor_cli.workflows.changepoint.run import changepoint
    from ctnor_cli.workflows.shared.settings import Settings

    question = Question(**{name: options.pop(name) for name in QUESTION})
    report = changepoint(question, Settings.of(progress=wants_progress(), **options), models=format in MODEL_FORMATS)
    emit(report, format, output)
    exit_on_change(report, exit_code)
