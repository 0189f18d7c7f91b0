"""`ctnor info`."""

from typing import Any

import click

from ctnor_cli.cli.options import run_options, verbosity_options, wants_progress
from ctnor_cli.cli.output import PLAIN_FORMATS, choose_format, emit, output_options
from ctnor_cli.cli.trace_options import decoding_options, traces_argument


@click.command("info")
@traces_argument
@decoding_options
@output_options(*PLAIN_FORMATS)
@run_options
@verbosity_options
def command(traces: tuple[str, ...], format: str | None, output: str | None, **options: Any) -> None:
    """Say what is in a trace, and what was skipped and why.

    Every frame is either one of the used packets or counted under one reason for skipping it. The counts are as
    read, before copies and retransmissions are dropped.

    \b
    Example:
      ctnor info trace.pcap --format json
    """
    from ctnor_cli.workflows.info import info
    from ctnor_cli.workflows.shared.settings import Settings

    format = choose_format(format, output, PLAIN_FORMATS)
    emit(info(traces, Settings.of(progress=wants_progress(), **options)), format, output)
