from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from ctnor_cli.inference.changes.scan import scan_host
from ctnor_cli.inference.changes.verdicts import judge
from ctnor_cli.inference.dependencies.links import RHYTHM
from ctnor_cli.inference.dependencies.rounds import Task
from ctnor_cli.inference.fdr import Hypotheses
from ctnor_cli.inference.settings import ChangeSettings, DiscoverySettings, ModelSettings
from ctnor_cli.model.simulation import Scenario, simulate
from tests.support.hosts import EPOCH, caused, compared, discovered, make_host, poisson


def period(rng, weights, seconds=200, rate=2, delays=None, burst=1, noise=0.5):
    inputs = [poisson(rng, rate, seconds) for _ in weights]
    delays = delays or [0.01] * len(weights)
    effects = np.concatenate([caused(rng, *cause) for cause in zip(inputs, weights, delays, strict=True)])
    outputs = np.append((effects[:, None] + np.arange(burst) * 0.0005).ravel(), poisson(rng, noise, seconds))
    return make_host(inputs, [outputs], seconds)


def changes(before, after, **keywords):
    records, verdicts = compared(before, after, **keywords)
    return {
        int(channel): str(kind)
        for channel, kind in zip(records["channel"], verdicts.change, strict=True)
        if kind != "none"
    }


def paper_p_values(weight, runs):
    hour, found = replace(Scenario(), seconds=3600, inputs_per_channel=500, noise_events=100), []
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        drawn = [simulate(replace(hour, weights=(w, *hour.weights[1:])), rng) for w in (0.01, weight)]
        records, _ = compared(*(make_host(d.inputs, [d.outputs], 3600, one_service=True) for d in drawn))
        p_values = np.ones(10)
        p_values[records["channel"]] = records["p_value"]
        found.append(p_values[:5])
    return np.array(found)


def test_the_papers_experiment():
    null, weak, strong = paper_p_values(0.01, 60), paper_p_values(0.02, 60)[:, 0], paper_p_values(0.05, 60)[:, 0]
    for level in (0.5, 0.05):
        assert stats.binomtest(int((null < level).sum()), null.size, level).pvalue > 0.01
    assert np.mean(strong < 0.05) > 0.6 and np.mean(strong < 0.05) > 3 * np.mean(weak < 0.05)


def test_the_statistic_is_the_poisson_likelihood_ratio_over_the_dispersion_when_causes_are_certain():
    def lone(inputs, calls):
        rng = np.random.default_rng(inputs)
        requests = np.sort(rng.uniform(0, 990, inputs))
        return make_host([requests], [rng.choice(requests, calls, replace=False) + 0.001], 1000)

    def loss(weight):
        return -stats.poisson.logpmf([40, 150], weight * np.array([200, 300])).sum()

    best = optimize.minimize_scalar(loss, bounds=(0.01, 1)).fun
    expected = 2 * (best + stats.poisson.logpmf([40, 150], [40, 150]).sum())
    records, _ = compared(lone(200, 40), lone(300, 150))
    # A request makes one call or none, so the dispersion lies between the binomial's and Poisson's.
    assert expected <= records["statistic"][0] <= expected / (1 - 190 / 500)
    np.testing.assert_allclose(records["weight"][0], [0.2, 0.5], rtol=0.01)


def test_a_period_has_the_weights_and_delays_that_deps_gives_it():
    rng = np.random.default_rng(0)
    periods = [period(rng, weights, burst=3) for weights in ([0.3, 1.0], [0.9, 1.0])]
    records, _ = compared(*periods)
    for side, host in enumerate(periods):
        for name in ("weight", "delay_median"):
            np.testing.assert_allclose(records[name][:, side], discovered(host).links[name], rtol=1e-9)


@pytest.mark.parametrize("fast", [False, True])
def test_every_kind_is_named_when_the_inputs_of_one_output_change_together(fast):
    rng = np.random.default_rng(0)
    before = period(rng, [0, 0.5, 0.3, 1.0, 0.6, 0.6, 0.5], delays=[0.01] * 5 + [0.06, 0.01])
    after = period(rng, [0.5, 0, 0.9, 0.3, 0.6, 0.6, 0.5], delays=[0.01] * 4 + [0.06, 0.01, 0.01])
    kinds = ["added", "dropped", "increased", "decreased", "slower", "faster"]
    assert changes(before, after, fast=fast) == dict(enumerate(kinds))


@pytest.mark.parametrize(
    "other", [{"seconds": 60}, {"rate": 8}, {"noise": 5}, {"burst": 5}], ids=["length", "load", "noise", "bursts"]
)
def test_the_null_holds_and_intervals_cover(other):
    rng, weights, burst = np.random.default_rng(0), [0.1, 0.3, 1.0, 0], other.get("burst", 1)
    runs = [compared(period(rng, weights, burst=burst), period(rng, weights, **other)) for _ in range(25)]
    records = np.concatenate([found for found, _ in runs])
    records = records[records["channel"] < 3]
    assert sum(verdicts.changed.sum() for _, verdicts in runs) <= 3  # 5% of runs may have one
    assert np.mean(records["p_value"] < 0.1) < 0.2 and np.nanmean(records["delay_p_value"] < 0.1) < 0.2
    truth = np.array(weights)[records["channel"], None] * burst
    assert 0.8 < np.mean((records["low"] <= truth) & (truth <= records["high"])) < 1


def test_a_small_change_is_significant_and_still_not_reported():
    rng = np.random.default_rng(0)
    records, verdicts = compared(period(rng, [1.0], rate=20), period(rng, [1.15], rate=20))
    assert verdicts.q_value[0] < 0.01 and not verdicts.changed[0]
    assert (
        judge(records, Hypotheses(1, 1.0), DiscoverySettings(), ChangeSettings(min_effect=0.05)).change[0]
        == "increased"
    )


def test_a_silent_input_is_untestable_and_a_silent_output_is_dropped():
    rng = np.random.default_rng(0)
    before = period(rng, [1, 1])
    assert changes(before, period(rng, [1])) == {1: "untestable"}
    assert changes(before, make_host([poisson(rng, 2, 200)] * 2, [], 200)) == {0: "dropped", 1: "dropped"}
    assert changes(before, make_host([], [], 200)) == {0: "untestable", 1: "untestable"}


@pytest.mark.parametrize(("calls", "kind"), [(0, "dropped"), (3, "increased")])
@pytest.mark.parametrize("periodic", [False, True])
def test_a_change_shows_also_when_its_cause_is_undecided(periodic, calls, kind):
    rng = np.random.default_rng(0)

    def host(calls):
        ticks = np.arange(1, 150) * 2.0 if periodic else poisson(rng, 1, 300)
        inputs = [ticks + rng.normal(0, 0.0003, len(ticks)) for _ in range(2 - periodic)]
        causes = np.repeat(ticks, calls)
        return make_host(inputs, [causes + rng.uniform(0.02, 0.03, len(causes))], 300)

    records, verdicts = compared(host(1), host(calls))
    assert verdicts.change[verdicts.changed].tolist() == [kind]
    assert records["rival"][verdicts.changed].tolist() == [RHYTHM if periodic else 1]
    np.testing.assert_allclose(records["weight"][verdicts.changed], [[1, calls]], atol=0.1)


def test_a_third_of_the_calls_coming_very_late_is_slower():
    rng = np.random.default_rng(0)

    def host(late):
        requests = poisson(rng, 1, 600)
        delays = np.where(rng.random(len(requests)) < late, 0.3, 0.01) * rng.uniform(0.9, 1.1, len(requests))
        return make_host([requests], [requests + delays], 600)

    assert changes(host(0), host(0.3)) == {0: "slower"}


def test_a_few_long_bursts_in_a_short_period_are_no_change():
    rng = np.random.default_rng(0)
    runs = (changes(*(period(rng, [0.05], seconds, burst=20, noise=0) for seconds in (300, 20))) for _ in range(20))
    assert sum(map(bool, runs)) <= 2


def test_a_batch_job_on_the_same_backend_is_no_change():
    rng = np.random.default_rng(0)

    def host(batch):
        requests = poisson(rng, 2, 300)
        return make_host([requests], [np.append(caused(rng, requests, 0.5, 0.01), rng.uniform(100, 110, batch))], 300)

    runs = [compared(host(0), host(1000)) for _ in range(10)]
    assert not any(verdicts.changed.any() for _, verdicts in runs)
    assert np.mean([records["weight"][0, 1] for records, _ in runs]) == pytest.approx(0.5, abs=0.04)


def scanned(rng, weight, delay=lambda times: 0.01, burst=1):
    inputs = [poisson(rng, 2, 400) for _ in range(2)]
    causes = np.repeat(inputs[0], rng.poisson(weight(inputs[0])))
    effects = np.append(causes + rng.exponential(delay(causes), len(causes)), caused(rng, inputs[1], 0.5, 0.01))
    outputs = np.append((effects[:, None] + np.arange(burst) * 0.0005).ravel(), poisson(rng, 0.5, 400))
    found = scan_host(Task(ModelSettings()), make_host(inputs, [outputs], 400))
    verdicts = judge(
        found.records, found.hypotheses, DiscoverySettings(), ChangeSettings(min_effect=0, min_delay_effect=0)
    )
    when = (found.records["cuts"][:, 1] - EPOCH) / 1e9
    return found.records, sorted(zip(when[verdicts.changed], verdicts.change[verdicts.changed], strict=True))


@pytest.mark.parametrize("burst", [1, 4])
def test_a_scan_holds_its_size(burst):
    rng = np.random.default_rng(0)
    runs = [scanned(rng, lambda times: np.full(len(times), 0.5), burst=burst) for _ in range(50)]
    assert sum(bool(found) for _, found in runs) <= 5  # at most 5% in theory; 6 of 50 has a chance of 4%
    assert np.mean(np.concatenate([records["p_value"] for records, _ in runs]) < 0.1) < 0.17


@pytest.mark.parametrize(
    ("weight", "delay", "expected"),
    [
        (lambda t: np.where(t < 130, 0.3, 1.0), lambda t: 0.01, [(130, "increased")]),
        (lambda t: np.where(t < 300, 0, 0.8), lambda t: 0.01, [(300, "added")]),
        (lambda t: t * 0 + 0.8, lambda t: np.where(t < 250, 0.01, 0.08), [(250, "slower")]),
        (lambda t: np.where(abs(t - 200) < 50, 0, 1.0), lambda t: 0.01, [(150, "dropped"), (250, "added")]),
        (lambda t: np.where(abs(t - 200) < 15, 0, 1.0), lambda t: 0.01, [(185, "dropped"), (215, "added")]),
    ],
)
def test_a_scan_finds_the_time(weight, delay, expected):
    _, found = scanned(np.random.default_rng(1), weight, delay)
    assert [kind for _, kind in found] == [kind for _, kind in expected]
    np.testing.assert_allclose([when for when, _ in found], [when for when, _ in expected], atol=8)
