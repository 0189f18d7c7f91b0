"""`ctnor events`."""

import sys
from typing import Any

import click

from ctnor_cli.cli.options import run_options, verbosity_options, wants_progress
from ctnor_cli.cli.output import choose_format, output_option, write_bytes
from ctnor_cli.cli.trace_options import read_options, selection_options, traces_argument
from ctnor_cli.errors import CtnorError

FORMATS = ("ctnor", "csv")


@click.command("events")
@traces_argument
@selection_options
@read_options
@click.option("--endpoints", is_flag=True, help="Also keep each request's route or method, for --by endpoint.")
@click.option("--format", type=click.Choice(FORMATS), help="[default: csv on stdout or for -o FILE.csv, else ctnor]")
@output_option
@run_options
@verbosity_options
def command(traces: tuple[str, ...], format: str | None, output: str | None, **options: Any) -> None:
    """Save a trace's events in a small file, or print them.

    A .ctnor file holds times, addresses, services and names, and no payload but the routes that --endpoints asks
    for. Every command takes it in place of the capture and gives the same report. The CSV form is an event table,
    which can be read back too. Without --host, the events of every host are kept.

    \b
    Examples:
      ctnor events trace.pcap -o trace.ctnor
      ctnor events trace.pcap --host 10.0.0.5 --format csv
    """
    from ctnor_cli.trace.saved import save
    from ctnor_cli.workflows.events import events, write_csv
    from ctnor_cli.workflows.shared.settings import Settings

    on_stdout = output is None or output == "-"
    by_name = choose_format(format, output, FORMATS)
    format = by_name if format or on_stdout or str(output).lower().endswith(".csv") else "ctnor"
    if format == "ctnor" and on_stdout and sys.stdout.isatty():
        raise CtnorError("saved events are binary; give -o FILE.ctnor, or --format csv")
    trace = events(traces, Settings.of(progress=wants_progress(), **options))
    with write_bytes(output) as file:
        if format == "ctnor":
            save(trace, file)
        else:
            write_csv(trace, file, on_terminal=on_stdout and sys.stdout.isatty())
