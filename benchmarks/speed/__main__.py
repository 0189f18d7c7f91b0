"""`python -m benchmarks.speed [CASE...]`."""

import sys
from pathlib import Path
from typing import Any

import click

from benchmarks.speed import machine
from benchmarks.speed.bench import HEADER, Bench
from benchmarks.speed.cases import CASES, FIGURES
from benchmarks.speed.inputs import PROXY, Inputs
from benchmarks.speed.verdicts import judge, table
from ctnor_cli.errors import CtnorError

POSITIVE = click.FloatRange(0, min_open=True)


@click.command(context_settings={"show_default": True}, epilog=f"Cases: {', '.join(CASES)}.")
@click.argument("cases", nargs=-1, type=click.Choice(CASES), metavar="[CASE]...")
@click.option(
    "--capture",
    type=click.Path(path_type=Path),
    default=PROXY,
    show_default="the sample proxy",
    help="The capture whose shifted copies make the hour and the ten hours.",
)
@click.option(
    "--recording",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    show_default="the sample wiki",
    help="A folder whose before.pcap.zst and after.pcap.zst, ten times over, are the application.",
)
@click.option("--folder", type=click.Path(file_okay=False, path_type=Path), default="build/speed", help="For inputs.")
@click.option("--reuse", is_flag=True, help="Take the inputs that an earlier run left in the folder, as they are.")
@click.option("--scale", type=click.FloatRange(0, 1, min_open=True), default=1.0, help="Shrinks the inputs.")
@click.option("--repeats", type=click.IntRange(1), default=3, help="Runs of each quick command; the best counts.")
@click.option("--limit", type=POSITIVE, default=600.0, help="Seconds after which a command is stopped.")
def main(cases: tuple[str, ...], repeats: int, limit: float, **sources: Any) -> None:
    """Time ctnor against its peers, in all cases or the named ones.

    Exits 1 if a "must" is missed or a command fails, and 2 if the inputs cannot be built.
    """
    inputs = Inputs(**sources)
    try:
        inputs.folder.mkdir(parents=True, exist_ok=True)
        print(machine.describe())
        print(
            f"The hour is made from {inputs.capture}, and the application from {inputs.recording or 'the sample wiki'}."
        )
        if inputs.scale != 1:
            print(f"The inputs are shrunk to {inputs.scale:g} of the size that the targets are meant for.")
        print(f"\n{HEADER}", flush=True)
        bench = Bench(inputs, repeats, limit)
        verdicts = [judge(figure, bench) for figure in FIGURES if figure.case in (cases or CASES)]
    except (CtnorError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    print(f"\n{table(verdicts)}")
    sys.exit(not all(verdict.holds for verdict in verdicts))


if __name__ == "__main__":
    main()
