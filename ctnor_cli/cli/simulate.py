"""`ctnor simulate`."""

import sys
from pathlib import PurePath
from typing import Any

import click

from ctnor_cli.cli.options import verbosity_options
from ctnor_cli.cli.output import choose_format, output_option, write_bytes
from ctnor_cli.errors import CtnorError, log
from ctnor_cli.workflows.simulate.options import SimulationOptions

DEFAULT = SimulationOptions()
FORMATS = ("csv", "pcap")


def _format(format: str | None, output: str | None) -> str:
    extensions = [extension.lower() for extension in PurePath(output or "").suffixes]
    if format is None and {".pcap", ".pcapng", ".cap"} & set(extensions):
        if extensions[-1] not in (".pcap", ".cap"):
            raise CtnorError(f"{output}: this command writes only plain pcap and CSV; end the name in .pcap or .csv")
        format = "pcap"
    if format == "pcap" and output in (None, "-") and sys.stdout.isatty():
        raise CtnorError("a capture is not for a terminal; give -o FILE or a pipe")
    return choose_format(format, output, FORMATS)


@click.command("simulate", short_help="Draw an event table or a capture from a known model.")
@click.option(
    "--seed", type=int, default=DEFAULT.seed, show_default=True, metavar="N", help="The same seed gives the same bytes."
)
@click.option(
    "--duration", default=DEFAULT.duration, show_default=True, metavar="DURATION", help="Length of the trace."
)
@click.option(
    "--weights",
    default=DEFAULT.weights,
    show_default=True,
    metavar="W,W,...",
    help="One for each client: the mean number of calls that one of its requests causes.",
)
@click.option(
    "--delay",
    default=DEFAULT.delay,
    show_default=True,
    metavar="DURATION",
    help="Mean time from a request to its call.",
)
@click.option(
    "--input-rate", default=DEFAULT.input_rate, show_default=True, metavar="N", help="Each client's requests per hour."
)
@click.option(
    "--noise-rate", default=DEFAULT.noise_rate, show_default=True, metavar="N", help="Calls per hour without a cause."
)
@click.option("--start", default=DEFAULT.start, show_default=True, metavar="TIME", help="ISO 8601 or epoch seconds.")
@click.option("--format", type=click.Choice(FORMATS), help="[default: by the extension of -o, else csv]")
@output_option
@verbosity_options
def command(format: str | None, output: str | None, **options: Any) -> None:
    """Draw an event table or a capture from a known model, to see what ctnor can find.

    Clients 198.51.100.1, .2 and so on send requests at random to tcp/80 on the host 192.0.2.1. Each request
    causes a Poisson number of calls to tcp/8080 on 203.0.113.1, at exponential delays. The true answer goes
    to stderr.

    The defaults are the CT-NOR paper's synthetic experiment. Its five causes are weak, about ten calls
    each, so some seeds hide some of them.

    \b
    Examples:
      ctnor simulate | ctnor deps -
      ctnor simulate --weights 0.5,0.1,0 --duration 10m -o before.pcap
    """
    from ctnor_cli.workflows.simulate import run as simulate

    format = _format(format, output)
    settings = simulate.SimulationSettings.of(**options)
    with write_bytes(output) as file:
        simulate.write(settings, format, file)
    for line in simulate.true_answer(settings.scenario):
        log.info("%s", line)
