"""`ctnor monitor`."""

import sys
from typing import TYPE_CHECKING, Any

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
from ctnor_cli.cli.trace_options import channel_options, read_options, traces_argument
from ctnor_cli.errors import log

if TYPE_CHECKING:
    from ctnor_cli.report.report import Report


@click.command("monitor")
@traces_argument
@click.option("--state", required=True, metavar="DIR", help="The folder that keeps the baseline; made if missing.")
@click.option(
    "--baseline", type=int, default=8, show_default=True, metavar="N", help="How many captures the baseline holds."
)
@read_options
@channel_options
@model_options
@discovery_options
@change_options
@names_option
@output_options(*CHANGE_FORMATS)
@exit_code_option
@run_options
@verbosity_options
def command(
    traces: tuple[str, ...],
    state: str,
    baseline: int,
    format: str | None,
    output: str | None,
    exit_code: bool,
    **options: Any,
) -> None:
    """Report what changed against a running baseline.

    Each capture that is new is compared with the baseline and then added to it. The first run only learns, and a
    lasting change is reported once. When nothing changed, nothing is printed, unless --format or -o is given.

    \b
    Examples:
      ctnor monitor --state /var/lib/ctnor --by service /var/captures
      ctnor monitor --state state captures -o /var/lib/node_exporter/ctnor.prom
    """
    from ctnor_cli.workflows.monitor.run import monitor
    from ctnor_cli.workflows.shared.settings import Settings

    chosen = choose_format(format, output, CHANGE_FORMATS)

    def deliver(report: "Report") -> None:
        if report.rows or format or output:
            emit(report, chosen, output)

    settings = Settings.of(**options, progress=wants_progress())
    report = monitor(traces, state, settings, baseline=baseline, models=chosen in MODEL_FORMATS, deliver=deliver)
    if report.learning and report.captures and sys.stderr.isatty():
        log.info("learnt the baseline; later captures are compared with it")
    exit_on_change(report, exit_code)
