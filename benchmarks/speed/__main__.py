"""`python -m benchmarks.speed [CASE...]`."""

import sys
from pathlib import Path

import click

from benchmarks.speed import machine
from benchmarks.speed.bench import HEADER, Bench
from benchmarks.speed.cases import CASES, FIGURES
from benchmarks.speed.inputs import SAMPLE, Inputs
from benchmarks.speed.verdicts import judge, table
from ctnor_cli.errors import CtnorError

POSITIVE = click.FloatRange(0, min_open=True)


@click.command(context_settings={"show_default": True}, epilog=f"Cases: {', '.join(CASES)}.")
@click.argument("cases", nargs=-1, type=click.Choice(CASES), metavar="[CASE]...")
@click.option(
    "--capture",
    type=click.Path(path_type=Path),
    default=SAMPLE,
    show_default="the sample proxy",
    help="The capture whose shifted copies make the hour and the ten hours.",
)
@click.option("--folder", type=click.Path(file_okay=False, path_type=Path), default="build/speed", help="For inputs.")
@click.option("--scale", type=click.FloatRange(0, 1, min_open=True), default=1.0, help="Shrinks the inputs.")
@click.option("--repeats", type=click.IntRange(1), default=3, help="Runs of each quick command; the best counts.")
@click.option("--limit", type=POSITIVE, default=600.0, help="Seconds after which a command is stopped.")
def main(cases: tuple[str, ...], capture: Path, folder: Path, scale: float, repeats: int, limit: float) -> None:
    """Time ctnor against its peers, in all cases or the named ones.

    Exits 1 if a "must" is missed or a command fails, and 2 if the inputs cannot be built.
    """
    inputs = Inputs(capture, folder, scale)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        copies, original = inputs.copies_in_hour, inputs.original
        print(machine.describe())
        print(
            f"The hour: {copies * original.packets:,} packets, as {copies} x {capture.name}, {original.shift} s apart"
        )
        if scale != 1:
            print(f"The inputs are shrunk to {scale:g} of the size that the targets are meant for.")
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
