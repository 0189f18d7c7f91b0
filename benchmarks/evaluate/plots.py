"""Drawing the figures."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.evaluate.proxy import RATES, Roc
from benchmarks.evaluate.synthetic import Curves

PANEL = 4.6, 4.2  # inches


def quantiles(path: Path, panels: dict[str, Curves]) -> None:
    """P-values against those of a uniform distribution. A sound null lies on the diagonal or above it."""
    figure = Figure(figsize=(PANEL[0] * len(panels), PANEL[1]), layout="constrained")
    for axes, (title, curves) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True):
        axes.plot([0, 1], [0, 1], color="grey", linewidth=1)
        for (name, values), marker in zip(curves.items(), "o^s", strict=False):
            uniform = (np.arange(len(values)) + 0.5) / max(len(values), 1)
            axes.plot(uniform, np.sort(values), marker, markersize=3, label=f"{name} ({len(values)})")
        axes.set(title=title, xlabel="uniform quantile", ylabel="p-value")
        axes.legend()
    figure.savefig(path)


def rocs(path: Path, title: str, curves: dict[str, Roc]) -> None:
    figure = Figure(figsize=(1.4 * PANEL[0], PANEL[1]), layout="constrained")
    axes = figure.subplots()
    for name, curve in curves.items():
        axes.semilogx(RATES, curve.found, "--" if name == "bound" else "-", label=name)
    axes.set(title=title, xlabel="false positive rate", ylabel="true pairs found", ylim=(0, 1.02))
    axes.legend()
    figure.savefig(path)


def convergence(path: Path, table: pd.DataFrame) -> None:
    figure = Figure(figsize=PANEL, layout="constrained")
    axes, (width, gap) = figure.subplots(), table.columns
    axes.loglog(table[width], table[gap], "o-")
    axes.set(title="Binned noisy-or against CT-NOR", xlabel=width, ylabel=gap)
    figure.savefig(path)
