"""`ctnor channels`."""

from typing import Any

import click

from ctnor_cli.cli.options import run_options, verbosity_options, wants_progress
from ctnor_cli.cli.output import PLAIN_FORMATS, choose_format, emit, names_option, output_options
from ctnor_cli.cli.trace_options import channel_options, read_options, traces_argument


@click.command("channels")
@traces_argument
@channel_options
@click.option("--all", is_flag=True, help="Also list the hosts that have nothing to test.")
@read_options
@names_option
@output_options(*PLAIN_FORMATS)
@run_options
@verbosity_options
def command(traces: tuple[str, ...], format: str | None, output: str | None, **options: Any) -> None:
    """List each host's channels, with counts.

    A host's inputs are the requests that it served and the replies to its own calls. Its outputs are those calls.
    Look here first when a dependency is missing or a client's port shows up as a service.

    \b
    Example:
      ctnor channels trace.pcap --host 10.0.0.5 --by service
    """
    from ctnor_cli.workflows.channels import channels
    from ctnor_cli.workflows.shared.settings import Settings

    format = choose_format(format, output, PLAIN_FORMATS)
    emit(channels(traces, Settings.of(progress=wants_progress(), **options)), format, output)
