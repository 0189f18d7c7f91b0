"""The paper's experiments on a real proxy (section 6): which client made it call which origin."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import ctnor_cli
from benchmarks.evaluate.recordings import Proxy
from benchmarks.evaluate.synthetic import Curves

HOST = "10.77.0.10"
BASELINE_WINDOWS = ("300us", "1ms", "3ms", "10ms", "30ms", "100ms")
RATES = np.union1d(np.geomspace(1e-4, 0.2, 80), [0.001, 0.01])


@dataclass(frozen=True)
class Roc:
    found: np.ndarray  # the share of true pairs at each of RATES
    recall: float
    false_share: float

    def at(self, rate: float) -> float:
        return float(self.found[np.searchsorted(RATES, rate)])

    def figures(self) -> dict[str, float]:
        return {"at 1%": self.at(0.01), "at 0.1%": self.at(0.001), "recall": self.recall, "false": self.false_share}


def _by_pair(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows[(rows["input_role"] == "request") & (rows["output_service"] == "tcp/80")]
    return rows.set_index(["input_remote", "output_remote"])


def roc(proxy: Proxy, test: Any = ctnor_cli.deps, **options: Any) -> Roc:
    """Over every client and every origin. Pairs rank by p-value, then by statistic; a tie counts as a miss."""
    rows, truth = (
        _by_pair(test(proxy.trace, host=HOST, all=True, **options)),
        proxy.truth.set_index(["client", "origin"]),
    )
    pairs = pd.MultiIndex.from_product(truth.index.levels)
    keys = np.column_stack(
        [-rows["p_value"].reindex(pairs, fill_value=2), rows["statistic"].reindex(pairs, fill_value=0)]
    )
    rank, true = np.unique(keys, axis=0, return_inverse=True)[1].ravel(), pairs.isin(truth.index)
    cuts = np.quantile(rank[~true], 1 - RATES, method="inverted_cdf")
    listed = rows.index[rows["dependent"]].isin(truth.index)
    return Roc(
        (rank[true] > cuts[:, None]).mean(axis=1), listed.sum() / len(truth), (~listed).sum() / max(len(listed), 1)
    )


def methods(proxy: Proxy) -> dict[str, Roc]:
    """Figure 3. Each baseline gets the window that serves it best at a false positive rate of 1%."""
    curves = {"deps": roc(proxy), "bound": roc(proxy, ctnor_cli.bound)}
    curves |= {f"deps --delay {family}": roc(proxy, delay=family) for family in ("histogram", "uniform-exp")}
    for method in ("cooccurrence", "unique"):
        tried = {window: roc(proxy, method=method, window=window) for window in BASELINE_WINDOWS}
        window = max(tried, key=lambda name: tried[name].at(0.01))
        curves[f"{method}, {window}"] = tried[window]
    return curves


def changes(proxy: Proxy) -> Curves:
    """Figure 4 as the paper made it: the log's own counts for each half say which pairs changed."""
    assert proxy.clients is not None
    pairs = proxy.truth.merge(proxy.clients, on="client", suffixes=("", "_all")).set_index(["client", "origin"])
    pairs = pairs[(pairs["first_half_all"] > 0) & (pairs["second_half_all"] > 0) & (pairs["requests"] >= 5)]
    share = pairs["first_half_all"] / pairs["requests_all"]
    logged = np.array(
        [stats.binomtest(*test).pvalue for test in zip(pairs["first_half"], pairs["requests"], share, strict=True)]
    )
    rows = _by_pair(ctnor_cli.changepoint(proxy.trace, split=proxy.middle, host=HOST, all=True))
    p_values = rows["p_value"].reindex(pairs.index, fill_value=1).to_numpy()
    return {"unchanged": p_values[logged > 0.05], "changed": p_values[logged < 0.001]}
