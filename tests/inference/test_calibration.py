"""A quick part of the calibration table of `make evaluate`, on other seeds."""

import pytest
from scipy import stats

from benchmarks.evaluate import calibration, confounders, steady

HOSTS = 36  # for each kind, spread over its sizes
KINDS = [(calibration.dependencies, confounders.KINDS), (calibration.changes, steady.KINDS)]


@pytest.mark.parametrize(
    ("test", "kind", "sweep"),
    [pytest.param(test, kind, sweep, id=kind) for test, kinds in KINDS for kind, (_, sweep) in kinds.items()],
)
def test_false_rows_are_as_rare_as_promised_and_true_ones_are_found(test, kind, sweep):
    sweep = sweep[:: len(sweep) // 6 + 1]
    hosts = HOSTS // len(sweep)
    tallies = [test(kind, sizes, range(9000 + at * hosts, 9000 + (at + 1) * hosts)) for at, sizes in enumerate(sweep)]
    false, found, true = (sum(getattr(tally, name) for tally in tallies) for name in ("false", "found", "true"))
    assert found >= 0.85 * true
    assert stats.binomtest(false, false + found, 0.05, "greater").pvalue > 0.02


def test_many_long_stalls_make_no_dependency():
    """Wide bins take over the leak's events there, and a stall begins before its first request."""
    assert calibration.dependencies("A host that stalls", {"stalls": 40, "length": 1, "rate": 10}, range(20)).false == 0


def unchanged(fit, _):
    return fit, fit.outputs * 0.0


@pytest.mark.parametrize(
    ("control", "replacement", "kind", "sizes"),
    [
        ("with_confounders", unchanged, "Bursts of load", {"length": 0.2, "size": 20, "bursts": 60}),
        ("with_confounders", unchanged, "A host that is short of CPU", {"rate": 20, "turn": 0.01, "running": 0.2}),
        ("against_shifting", lambda _, some: some * 0.0, "Probes in step", {"seconds": 300, "jitter": 0.01}),
        (
            "against_holding",
            lambda _, some: some * 0.0,
            "A background job on a single thread",
            {"load": 0.3, "jobs": 1, "services": 1},
        ),
    ],
)
def test_the_table_fails_without_each_control(monkeypatch, control, replacement, kind, sizes):
    assert calibration.dependencies(kind, sizes, range(6)).false <= 1
    monkeypatch.setattr(f"ctnor_cli.inference.dependencies.testing.{control}", replacement)
    assert calibration.dependencies(kind, sizes, range(6)).false >= 5
