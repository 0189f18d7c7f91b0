"""`ctnor graph`."""

from typing import Any

import click

from ctnor_cli.cli.model_options import discovery_options, model_options
from ctnor_cli.cli.options import run_options, verbosity_options, wants_progress
from ctnor_cli.cli.output import GRAPH_FORMATS, choose_format, emit, names_option, output_options
from ctnor_cli.cli.trace_options import channel_options, read_options


@click.command("graph", context_settings={"default_map": {"by": "service"}})
@click.argument("sources", nargs=-1, required=True, metavar="REPORT_OR_TRACE...")
@click.option("--from", "start", metavar="SERVICE", help="Only what this service needs, directly or not.")
@click.option("--impact", metavar="SERVICE", help="Only what needs this service, directly or not.")
@click.option("--replies", is_flag=True, help="Also show calls that follow a reply, such as a connection after DNS.")
@names_option
@output_options(*GRAPH_FORMATS)
@read_options
@channel_options
@model_options
@discovery_options
@run_options
@verbosity_options
def command(
    sources: tuple[str, ...],
    start: str | None,
    impact: str | None,
    replies: bool,
    format: str | None,
    output: str | None,
    **options: Any,
) -> None:
    """Join hosts' dependencies into the network's map.

    Takes reports from `ctnor deps --format json`, or traces, to which the options of `deps` apply.
    A SERVICE is written 10.0.0.5:tcp/443, or is an address, a network, a name or a workload.
    It may also be an endpoint, such as 'GET /cart'; reports then need --by endpoint.

    \b
    Examples:
      ctnor graph reports/*.json --impact 10.0.0.31:tcp/5432
      ctnor graph trace.pcap --names hosts.txt --from checkout
      ctnor graph trace.pcap --workloads pods.json --from 'GET /cart'
      ctnor graph trace.pcap -o map.html
    """
    from ctnor_cli.workflows.graph import graph
    from ctnor_cli.workflows.shared.settings import Settings

    format = choose_format(format, output, GRAPH_FORMATS)
    settings = Settings.of(**options, progress=wants_progress())
    emit(graph(sources, settings, start=start, impact=impact, replies=replies, models=format == "html"), format, output)


command.params = [option for option in command.params if option.name != "all"]  # A map has only dependencies.
