"""The paper's experiments on synthetic data (sections 5.1 and 5.2), through the public API."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import ctnor_cli

CAUSES = [f"198.51.100.{k}" for k in range(1, 6)]
PAPERS_MODEL: dict[str, Any] = {"delay": "exp", "autocorrelation": False}

Curves = dict[str, np.ndarray]


def dependencies(runs: int) -> tuple[pd.DataFrame, Curves]:
    """Figure 1. As there, the null's p-values are those given a positive statistic."""
    table, curves = [], {}
    for name, options in (("default settings", {}), ("exponential delay", PAPERS_MODEL)):
        rows = pd.concat(ctnor_cli.deps(ctnor_cli.simulate(seed=seed), all=True, **options) for seed in range(runs))
        causal, null = rows[rows["input_remote"].isin(CAUSES)], rows[~rows["input_remote"].isin(CAUSES)]
        positive = 2 * null["p_value"][null["p_value"] < 1].to_numpy()
        curves = {"null": positive, "causal": causal["p_value"].to_numpy()}
        table.append(
            {
                "model": name,
                "causal p < 0.1": (causal["p_value"] < 0.1).sum() / (5 * runs),
                "null p < 0.1": (null["p_value"] < 0.1).sum() / (5 * runs),
                "null uniform (KS p)": stats.kstest(positive, "uniform").pvalue,
                "weight (0.01)": causal["weight"].mean(),
                "median delay (0.069 s)": causal["delay_median_s"].median(),
            }
        )
    return pd.DataFrame(table), curves


def changes(runs: int) -> tuple[pd.DataFrame, Curves]:
    """Figure 2: the first client's weight goes from 0.01 to another value between two hours."""
    curves = {}
    for weight in (0.01, 0.02, 0.05):
        p_values = []
        for seed in range(runs):
            before = ctnor_cli.simulate(seed=2 * seed, duration="1h")
            after = ctnor_cli.simulate(seed=2 * seed + 1, duration="1h", weights=[weight] + [0.01] * 4 + [0] * 5)
            rows = ctnor_cli.changepoint(before=before, after=after, all=True)
            rows = rows[rows["input_role"] == "request"].set_index("input_remote")
            p_values += rows["p_value"].reindex(CAUSES if weight == 0.01 else CAUSES[:1], fill_value=1).tolist()
        curves[f"0.01 to {weight}"] = np.array(p_values)
    table = [
        {"weight": name, "p < 0.05": np.mean(values < 0.05), "uniform (KS p)": stats.kstest(values, "uniform").pvalue}
        for name, values in curves.items()
    ]
    return pd.DataFrame(table), curves
