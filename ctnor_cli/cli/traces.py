"""`ctnor traces`."""

from typing import Any

import click

from ctnor_cli.cli.options import run_options, verbosity_options, wants_progress
from ctnor_cli.cli.output import PLAIN_FORMATS, choose_format, emit, names_option, output_options
from ctnor_cli.cli.trace_options import channel_options, read_options, traces_argument
from ctnor_cli.runtime.stopwatch import timed

FORMATS = (*PLAIN_FORMATS, "otlp", "html")


@click.command("traces")
@traces_argument
@click.option("--slowest", type=int, metavar="N", help="Draw the N slowest requests, or write only their calls.")
@channel_options
@read_options
@click.option("--window", metavar="DURATION", help="How long after its reply a request may call.  [default: 2s]")
@names_option
@output_options(*FORMATS)
@run_options
@verbosity_options
def command(
    traces: tuple[str, ...], slowest: int | None, format: str | None, output: str | None, **options: Any
) -> None:
    """Find which request made each call, and where requests spend their time.

    The table has a line for each endpoint at which requests enter. CSV and JSON have a row for each outgoing call,
    with the probability of its parent. OTLP is for Jaeger, Tempo and other tools that take OpenTelemetry.

    \b
    Examples:
      ctnor traces node.pcap --by endpoint --workloads pods.json
      ctnor traces node.pcap --by endpoint --slowest 3
      ctnor traces node.pcap --slowest 100 --format otlp -o traces.json
    """
    format = choose_format(format, output, FORMATS)
    with timed("imports"):
        from ctnor_cli.report.traces import pieces
        from ctnor_cli.workflows.shared.settings import Settings
        from ctnor_cli.workflows.traces import run

    report = run.traces(traces, Settings.of(progress=wants_progress(), **options), slowest)
    with timed("write"):
        emit(report, format, output, pieces(report, format))
