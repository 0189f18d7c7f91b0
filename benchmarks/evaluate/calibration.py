"""The share of false rows on traffic that is made to mislead, with true rows beside them so that lost power shows.

As in a capture, many hosts share one false discovery rate. Each has one true row to be found.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.evaluate import confounders, steady
from ctnor_cli.inference.changes.compare import compare_host
from ctnor_cli.inference.changes.verdicts import judge
from ctnor_cli.inference.dependencies.discoveries import discover
from ctnor_cli.inference.dependencies.rounds import Task, analyse_host
from ctnor_cli.inference.fdr import Hypotheses
from ctnor_cli.inference.settings import ChangeSettings, DiscoverySettings, ModelSettings
from ctnor_cli.trace.periods import aligned

TASK = Task(ModelSettings())
FIRST_SEED = 100_000  # Use lower ones to develop the model.
TRUE_CALLS = 10  # Few enough that a cautious test would miss them.
WEIGHT_CHANGES = ("added", "dropped", "increased", "decreased")


@dataclass(frozen=True)
class Tally:
    false: int
    found: int
    true: int
    undecided: int = 0


def dependencies(kind: str, sizes: dict[str, Any], seeds: Iterable[int]) -> Tally:
    drawn = [confounders.KINDS[kind][0](np.random.default_rng(seed), **sizes) for seed in seeds]
    for traffic in drawn:
        traffic.depend("cause", "effect", traffic.rng.uniform(0, traffic.seconds, 3 * TRUE_CALLS), 1 / 3)
    hosts = [traffic.host() for traffic in drawn]
    results = discover([analyse_host(TASK, host) for host in hosts], DiscoverySettings()).hosts
    false = found = 0
    for traffic, host, result in zip(drawn, hosts, results, strict=True):
        for link in result.links[result.dependent]:
            pair = host.inputs.channels[link["channel"]].service, host.outputs.channels[link["output"]].service
            false, found = false + (pair not in traffic.truth), found + (pair in traffic.truth)
    return Tally(
        false, found, sum(len(traffic.truth) for traffic in drawn), sum(len(result.rivals) for result in results)
    )


def changes(kind: str, sizes: dict[str, Any], seeds: Iterable[int]) -> Tally:
    results, true = [], []
    for seed in seeds:
        periods = steady.KINDS[kind][0](np.random.default_rng(seed), **sizes)
        for traffic, weight in zip(periods, (0.3, 0.9), strict=True):
            traffic.depend("cause", "effect", traffic.rng.uniform(0, traffic.seconds, 6 * TRUE_CALLS), weight)
        before, after = aligned(periods[0].host(), periods[1].host())
        results.append(compare_host(TASK, (before, after)))
        for record in results[-1].records:
            names = before.inputs.channels[record["channel"]].service, before.outputs.channels[record["output"]].service
            true.append(names == ("cause", "effect"))
    among = sum((result.hypotheses for result in results), Hypotheses())
    verdicts = judge(
        np.concatenate([result.records for result in results]), among, DiscoverySettings(), ChangeSettings()
    )
    listed = np.isin(verdicts.change, WEIGHT_CHANGES)
    return Tally(int((listed & ~np.array(true)).sum()), int((listed & true).sum()), len(results))


def table(hosts: int) -> pd.DataFrame:
    """A row for each kind and size. Each gets its own seeds."""
    rows = []
    for test, kinds in ((dependencies, confounders.KINDS), (changes, steady.KINDS)):
        for kind, (_, sweep) in kinds.items():
            for number, sizes in enumerate(sweep):
                tally = test(kind, sizes, range(first := FIRST_SEED + number * hosts, first + hosts))
                rows.append({"test": test.__name__, "traffic": kind, "sizes": str(sizes), **vars(tally)})
    return pd.DataFrame(rows)


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    """For each kind: the false share of all its listed rows and at its worst size, and the share of true rows found."""
    rows = rows.assign(share=rows["false"] / (rows["false"] + rows["found"]).clip(lower=1))
    kinds = rows.groupby(["test", "traffic"], sort=False)
    sums = kinds[["false", "found", "true", "undecided"]].sum()
    figures = {
        "sizes": kinds.size(),
        "false share": sums["false"] / (sums["false"] + sums["found"]),
        "at the worst size": kinds["share"].max(),
        "true rows found": sums["found"] / sums["true"],
        "undecided": sums["undecided"],
    }
    return pd.DataFrame(figures).reset_index()
