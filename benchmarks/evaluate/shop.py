"""Accuracy on the shop, whose calls and changes are known by construction."""

import numpy as np
import pandas as pd

import ctnor_cli
from benchmarks.evaluate.recordings import Shop
from benchmarks.evaluate.synthetic import Curves

SERVERS, NGINX = "10.77.0.", "10.77.0.5:"
KINDS = {"added": "added", "dropped": "dropped", "more": "increased", "less": "decreased", "later": "slower"}
DELAY_KINDS = ["slower", "faster"]


def _served(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of the servers' requests, indexed as the truth is."""
    rows = rows[(rows["input_role"] == "request") & rows["host"].str.startswith(SERVERS)]
    cause = rows["host"] + ":" + rows["input_service"].str[4:]
    return rows.set_index([cause, rows["output_remote"] + ":" + rows["output_service"].str[4:]])


def dependencies(shop: Shop) -> dict[str, float]:
    """Summed over the periods. Recall leaves out nginx's edges, which are easy."""
    truth, periods = shop.truth[~shop.truth["cause"].str.endswith("timer")].set_index(["cause", "target"]), []
    listed = wrong = nulls = small = 0
    for period, path in shop.periods.items():
        rows, calls = _served(ctnor_cli.deps(path, by="service", all=True)), truth[period][truth[period] > 0]
        true, hard = rows.index.isin(calls.index), calls[~calls.index.get_level_values(0).str.startswith(NGINX)]
        periods.append(pd.DataFrame({"calls": hard, "found": hard.index.isin(rows.index[rows["dependent"]])}))
        listed, wrong = listed + rows["dependent"].sum(), wrong + rows["dependent"][~true].sum()
        nulls, small = nulls + (~true).sum(), small + (rows["p_value"][~true] <= 0.01).sum()
    edges = pd.concat(periods)
    return {
        "recall": edges["found"].mean(),
        "of 5+ calls": edges["found"][edges["calls"] >= 5].mean(),
        "false": wrong / max(listed, 1),
        "null p <= 0.01": small / max(nulls, 1),
    }


def changes(shop: Shop) -> tuple[dict[str, float], Curves]:
    """`after` has ten changes, and `busier` none. A change really does move its neighbours' delays."""
    truth = shop.truth[~shop.truth["cause"].str.endswith("timer")].set_index(["cause", "target"])
    figures: dict[str, float] = {"changes named": 0, "false changes": 0}
    p_values: dict[str, list[float]] = {"unchanged": [], "changed": []}
    for period in shop.periods.keys() - {"before"}:
        rows = _served(
            ctnor_cli.changepoint(before=shop.periods["before"], after=shop.periods[period], by="service", all=True)
        )
        wanted = truth["change"].map(KINDS if period == "after" else {}).reindex(rows.index)
        retimed, right = rows["change"].isin(DELAY_KINDS), rows["change"] == wanted
        figures["changes named"] += int(right.sum())
        figures["false changes"] += int((rows["changed"] & ~retimed & ~right).sum())
        if period == "busier":
            figures["delay alarms at twice the load"] = int(retimed.sum())
        p_values["unchanged"] += rows["p_value"][wanted.isna() & ~retimed & rows.index.isin(truth.index)].tolist()
        p_values["changed"] += rows["p_value"][wanted.notna()].tolist()
    return figures, {name: np.array(values) for name, values in p_values.items()}
