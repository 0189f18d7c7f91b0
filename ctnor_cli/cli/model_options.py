"""Options of the model and of the tests on it."""

import click

from ctnor_cli.cli.options import bundle
from ctnor_cli.inference.settings import DELAYS, FDR_METHODS, INPUTS, METHODS, ChangeSettings, DiscoverySettings

model_options = bundle(
    click.option(
        "--inputs",
        type=click.Choice(INPUTS),
        default="auto",
        show_default=True,
        help="What may cause a call. auto tests replies only for calls that requests leave mostly unexplained.",
    ),
    click.option(
        "--delay",
        multiple=True,
        metavar="[SERVICE=]FAMILY",
        help=f"The shape of delays: {', '.join(DELAYS)}. Repeats, as in tcp/631=uniform-gauss.  [default: auto]",
    ),
    click.option(
        "--window",
        metavar="DURATION",
        help="How long after its reply a request may still cause a call. While it is open it may for 16 windows, "
        "or for one if that is under 2s.  [default: 2s]",
    ),
    click.option(
        "--no-autocorrelation",
        "autocorrelation",
        flag_value=False,
        default=True,
        help="Do not let an output's own runs and rhythm, or waves of load, explain it, and skip the negative "
        "controls.",
    ),
)

discovery_options = bundle(
    click.option(
        "--fdr",
        type=float,
        default=DiscoverySettings.fdr,
        show_default=True,
        help="The share of listed rows that may be false.",
    ),
    click.option(
        "--fdr-method",
        type=click.Choice(FDR_METHODS),
        default="bh",
        show_default=True,
        help="Benjamini-Hochberg, or Storey, which lists more where many pairs are real.",
    ),
    click.option("--all", is_flag=True, help="Also list the rows that are not significant."),
)

dependency_options = bundle(
    click.option(
        "--method",
        type=click.Choice(METHODS),
        default="ctnor",
        show_default=True,
        help="CT-NOR, or one of the paper's two baselines, whose default window is 10ms.",
    ),
    click.option("--placebo", is_flag=True, help="Check the p-values on this capture, with inputs shifted in time."),
)

change_options = bundle(
    click.option(
        "--min-effect",
        default=f"{ChangeSettings.min_effect:.0%}",
        show_default=True,
        metavar="SHARE",
        help="The least change that counts: the larger figure must exceed the smaller by this share.",
    ),
    click.option(
        "--min-delay-effect",
        default="5ms",
        show_default=True,
        metavar="DURATION",
        help="A delay or a duration must also move by this much.",
    ),
    click.option("--fast", is_flag=True, help="Fit each period as `ctnor bound` would, without refits."),
)

exit_code_option = click.option("--exit-code", is_flag=True, help="Exit with 1 if a change was found.")
