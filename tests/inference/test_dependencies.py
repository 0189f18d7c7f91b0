from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks.evaluate import confounders
from benchmarks.evaluate.traffic import Traffic
from ctnor_cli.errors import CtnorError
from ctnor_cli.inference.dependencies import fitting, rounds
from ctnor_cli.inference.dependencies import shared_shapes as sharing
from ctnor_cli.inference.dependencies.discoveries import Discoveries
from ctnor_cli.inference.dependencies.links import RHYTHM
from ctnor_cli.inference.dependencies.placebo import placebo_links, verdict
from ctnor_cli.inference.dependencies.rounds import Task
from ctnor_cli.inference.settings import DELAYS, ModelSettings
from ctnor_cli.model.simulation import Scenario, simulate
from tests.support.hosts import caused, discovered, make_host, poisson


def listed(found):
    return found.links["channel"][found.dependent].tolist()


def paper_runs(runs, **settings):
    scenario = Scenario()
    for seed in range(runs):
        drawn = simulate(scenario, np.random.default_rng(seed))
        yield discovered(make_host(drawn.inputs, [drawn.outputs], scenario.seconds, one_service=True), **settings)


def test_the_papers_synthetic_experiment():
    runs = list(paper_runs(100, delay=("exp",), autocorrelation=False, details=True))
    links = np.concatenate([run.links for run in runs])
    causal, null = links[links["channel"] < 5], links[links["channel"] >= 5]
    assert len(causal) == len(null) == 500
    assert np.mean(causal["p_value"] < 0.1) >= 0.88
    # As in the paper's Figure 1: given a positive statistic, whose chance is 1/2, p is uniform.
    assert stats.kstest(2 * null["p_value"][null["p_value"] < 1], "uniform").pvalue > 0.01
    assert causal["weight"].mean() == pytest.approx(0.01, rel=0.12)  # ten events each bias it upwards
    means = [next(iter(run.findings[0].details.values())).delay["mean_s"] for run in runs]
    assert np.median(means) == pytest.approx(0.1, rel=0.1)


def test_the_default_settings_on_the_papers_experiment():
    links = np.concatenate([run.links for run in paper_runs(100)])
    assert np.mean(links["p_value"][links["channel"] < 5] < 0.1) >= 0.85
    assert 0.04 < np.mean(links["p_value"][links["channel"] >= 5] < 0.1) < 0.13


@pytest.mark.parametrize(
    ("delay", "one_service", "runs"),
    [("auto", False, 60), ("auto", True, 60), ("histogram", True, 60), ("exp", False, 8), ("uniform-gauss", True, 8)],
)
def test_the_null_holds_when_a_shape_is_fitted_to_noise(delay, one_service, runs):
    rng = np.random.default_rng(0)
    hosts = (
        make_host([poisson(rng, 1, 200) for _ in range(10)], [poisson(rng, 1, 200)], 200, one_service=one_service)
        for _ in range(runs)
    )
    p_values = np.concatenate([discovered(host, delay=(delay,)).links["p_value"] for host in hosts])
    for level in (0.1, 0.01):
        assert stats.binomtest(int((p_values <= level).sum()), len(p_values), level, "greater").pvalue > 0.01


@pytest.mark.parametrize("delay", DELAYS)
@pytest.mark.parametrize("one_service", [False, True])
def test_each_family_finds_a_cause_and_the_bound_is_never_below_the_exact_statistic(delay, one_service):
    rng = np.random.default_rng(1)
    inputs = [poisson(rng, 1, 200) for _ in range(9)]
    effects = [caused(rng, inputs[0], 1, 0.02), caused(rng, inputs[1], 0.2, 0.02), poisson(rng, 0.3, 200)]
    host = make_host(inputs, [np.concatenate(effects), effects[0]], 200, one_service=one_service)
    exact, bound = (discovered(host, bound, delay=(delay,)) for bound in (False, True))
    assert listed(exact) == [0, 1, 0]
    assert np.isfinite(bound.links["statistic"]).all()
    assert (bound.links["statistic"] >= exact.links["statistic"] - 1e-4).all()  # the solver's tolerance
    assert exact.links["weight"][0] == pytest.approx(len(effects[0]) / len(inputs[0]), rel=0.1)
    assert exact.links["delay_median"][0] == pytest.approx(0.02 * np.log(2), rel=0.3)


@pytest.mark.parametrize("decimals", [0, 1, 3])
def test_ties_on_a_coarse_clock_are_evidence_only_beyond_chance(decimals):
    rng = np.random.default_rng(0)
    rate = 10**decimals / 5
    seconds = 1000 / rate
    inputs = [poisson(rng, rate, seconds).round(decimals) for _ in range(4)]
    found = discovered(
        make_host(inputs, [np.append(inputs[2][::2], poisson(rng, rate, seconds).round(decimals))], seconds)
    )
    assert listed(found) == [2]
    assert found.links["weight"][2] == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("delay", DELAYS)
@pytest.mark.parametrize("bound", [False, True])
@pytest.mark.parametrize(
    ("inputs", "outputs"),
    [
        *(([[1.0]], outputs) for outputs in ([1.001], [1.0], [0.5], [])),
        ([[10.0]], [10.0]),
        ([[]], [1.0]),
        ([], [1.0]),
        ([[1.0]] * 9, [1.0] * 3),
        ([[9.0]] * 9, [1.0]),
    ],
)
def test_one_event_no_events_and_nothing_but_ties(inputs, outputs, bound, delay):
    found = discovered(make_host(inputs, [outputs], 10, one_service=True), bound, delay=(delay,))
    assert all(item.converged for item in found.findings)
    assert np.isfinite(found.links["statistic"]).all() and np.isfinite(found.links["weight"]).all()
    assert ((found.links["p_value"] > 0) & (found.links["p_value"] <= 1)).all()
    assert found.links["caused"].sum() <= len(outputs) * 1.001


def test_a_burst_counts_in_full_against_its_cause():
    rng = np.random.default_rng(0)
    requests = poisson(rng, 1, 300)
    first = requests + rng.exponential(0.05, len(requests))
    found = discovered(make_host([requests], [np.concatenate([first, first + 0.0005, first + 0.001])], 300))
    assert found.links["weight"][0] == pytest.approx(3, rel=0.02)


def test_the_end_of_a_request_tells_apart_requests_that_begin_together():
    rng = np.random.default_rng(0)
    starts = poisson(rng, 0.5, 200)
    ends = [starts + rng.uniform(0.02, 0.2, len(starts)) for _ in range(2)]
    call = starts + rng.uniform(0.001, 0.01, len(starts)), ends[1] - 0.0001
    assert listed(discovered(make_host([(starts, end) for end in ends], [call], 200))) == [1]


def test_waves_of_load_do_not_make_unrelated_channels_dependent():
    rng = np.random.default_rng(0)

    def waves():
        times = poisson(rng, 4, 600)
        return times[rng.random(len(times)) < (1 + np.sin(times / 20)) / 2]

    hosts = [make_host([waves() for _ in range(3)], [waves()], 600) for _ in range(8)]
    assert sum(len(listed(discovered(host))) for host in hosts) <= 1


def test_inputs_that_always_come_together_name_each_other():
    rng = np.random.default_rng(0)
    pages = poisson(rng, 1, 300)
    inputs = [pages, pages + rng.normal(0, 0.001, len(pages)), poisson(rng, 1, 300)]
    found = discovered(make_host(inputs, [pages + rng.uniform(0.03, 0.1, len(pages))], 300))
    assert listed(found) == []
    assert found.rivals == {0: 1, 1: 0}


def test_an_input_that_only_often_comes_along_is_neither_cause_nor_rival():
    rng = np.random.default_rng(0)
    pages = poisson(rng, 1, 300)
    found = discovered(make_host([pages, pages[::2] + 0.001], [pages + rng.uniform(0.03, 0.1, len(pages))], 300))
    assert (listed(found), found.rivals) == ([0], {})


@pytest.mark.parametrize("offset", [0.002, 0.02, 0.4])
@pytest.mark.parametrize("period", [1, 10, 60, 3600])
def test_timers_in_step_are_undecided(period, offset):
    rng, ticks = np.random.default_rng(0), np.arange(1, 200) * period
    check, job = (ticks + shift + rng.normal(0, 0.0004, len(ticks)) for shift in (0, offset))
    found = discovered(make_host([check], [job], 200 * period))
    assert (listed(found), found.rivals) == ([], {0: RHYTHM})


def test_a_periodic_input_is_a_cause_when_the_output_follows_its_jitter():
    rng = np.random.default_rng(0)
    check = np.arange(1, 200) + rng.normal(0, 0.02, 199)
    assert listed(discovered(make_host([check], [check + rng.uniform(0.0002, 0.0006, 199)], 200))) == [0]


def test_a_gap_is_not_quiet_time():
    rng = np.random.default_rng(0)

    def twice():
        return np.append(poisson(rng, 5, 20), 5000 + poisson(rng, 5, 20))

    events = [twice()], [twice()], 5020
    assert listed(discovered(make_host(*events), autocorrelation=False)) == [0]
    assert listed(discovered(make_host(*events, spans=[[0, 20], [5000, 5020]]), autocorrelation=False)) == []


@pytest.mark.parametrize("method", ["cooccurrence", "unique"])
def test_a_baseline_is_the_binomial_test_of_its_count(method):
    inputs, outputs = [[1.0, 2.0, 3.0, 4.0], [3.001, 7.0]], [1.002, 2.005, 3.004, 5.0, 6.0]
    links = discovered(make_host(inputs, [outputs], 10), method=method).links
    hits, covered = (3, 0.04) if method == "cooccurrence" else (2, 0.031)
    assert links["p_value"][0] == pytest.approx(stats.binomtest(hits, 5, covered / 10, "greater").pvalue)


def test_the_placebo_passes_a_sound_test_and_fails_an_unsound_one():
    rng = np.random.default_rng(0)

    def busy_half():
        return np.concatenate([poisson(rng, 8, 10) + start for start in np.arange(0, 200, 200 * 0.381966 / 3)])

    host = make_host([busy_half() for _ in range(6)], [busy_half() for _ in range(6)], 200)
    sound, unsound = ModelSettings(), ModelSettings(method="cooccurrence", window=0.2)
    assert verdict([placebo_links(Task(sound), host)], Discoveries([], 0, 0), 0.05)["holds"]
    assert not verdict([placebo_links(Task(unsound), host)], Discoveries([], 0, 0), 0.05)["holds"]


def test_a_shape_that_did_not_converge_is_reported(monkeypatch):
    fit = sharing.em.fit
    monkeypatch.setattr(sharing.em, "fit", lambda *arguments: replace(fit(*arguments), converged=False))
    assert not next(paper_runs(1)).findings[0].converged


def test_too_many_services_are_refused_with_advice(monkeypatch):
    monkeypatch.setattr(rounds, "MOST_SERVICES", 3)
    with pytest.raises(CtnorError, match=r"4 services, and the limit is 3; leave"):
        discovered(make_host([[1.0]] * 3, [[2.0]], 10))


def test_a_sample_of_an_unrelated_output_gives_sound_p_values(monkeypatch):
    monkeypatch.setattr(fitting, "MOST_ENTRIES", 30_000)
    rng, p_values = np.random.default_rng(0), []
    for _ in range(8):
        found = discovered(make_host([poisson(rng, 100, 20) for _ in range(4)], [poisson(rng, 600, 20)], 20))
        assert found.findings[0].sampled < 0.3 and not found.findings[0].period and not found.rivals
        p_values += found.links["p_value"].tolist()
    assert len(p_values) == 32 and min(p_values) > 0.005


def test_a_steady_stream_with_a_few_even_pauses_is_no_timer():
    rng = np.random.default_rng(0)
    stream = poisson(rng, 300, 30)
    found = discovered(make_host([poisson(rng, 1, 30)], [stream[stream % 5 > 0.06]], 30))
    assert found.findings[0].unexplained and not found.findings[0].period


def test_a_sample_keeps_the_runs_of_each_cause_apart(monkeypatch):
    monkeypatch.setattr(fitting, "MOST_ENTRIES", 1000)
    monkeypatch.setattr(fitting, "USUAL_ENTRIES", 2)
    rng = np.random.default_rng(0)
    inputs = [poisson(rng, 4, 1000) for _ in range(2)]
    single, first = (caused(rng, each, 1, 0.005) for each in inputs)
    found = discovered(make_host(inputs, [np.append(single, first + 0.0002 * np.arange(6)[:, None])], 1000))
    assert found.findings[0].sampled < 0.3
    np.testing.assert_allclose(found.links["weight"], [1, 6], rtol=0.15)


def test_an_output_that_is_fitted_on_a_sample_keeps_its_weights_and_says_so(monkeypatch):
    monkeypatch.setattr(fitting, "MOST_ENTRIES", 1000)
    rng, weights = np.random.default_rng(0), []
    for _ in range(6):
        inputs = [poisson(rng, 10, 400) for _ in range(2)]
        first = np.append(caused(rng, inputs[0], 0.5, 0.005), caused(rng, inputs[1], 0.1, 0.005))
        found = discovered(make_host(inputs, [np.append(first, first + 0.0002)], 400))
        assert found.findings[0].sampled < 0.6
        weights.append(found.links["weight"])
    np.testing.assert_allclose(np.mean(weights, axis=0), [1, 0.2], atol=0.025)


def test_outputs_have_the_same_results_alone_as_in_a_batch(monkeypatch):
    rng = np.random.default_rng(0)
    inputs = [poisson(rng, 2, 100) for _ in range(3)]
    host = make_host(inputs, [np.append(caused(rng, each, 0.5, 0.01), poisson(rng, 1, 100)) for each in inputs], 100)
    together = discovered(host).links
    monkeypatch.setattr(rounds, "BATCH", 1)
    alone = discovered(host).links
    for name in ("output", "channel", "statistic", "weight", "p_value"):
        np.testing.assert_allclose(alone[name], together[name], rtol=1e-6)


def rows_of(traffic):
    """The weight of each listed pair of services."""
    host = traffic.host()
    found = discovered(host)
    return {
        (host.inputs.channels[link["channel"]].service, host.outputs.channels[link["output"]].service): link["weight"]
        for link in found.links[found.dependent]
    }


@pytest.mark.parametrize("pooled", [False, True])
def test_fifty_queries_on_one_connection_count_against_the_request_that_began_them(pooled):
    traffic = Traffic(np.random.default_rng(0), 100)
    free = np.zeros(30)
    for number, start in enumerate(traffic.poisson(8, stop=98), 1):
        service = "page" if traffic.rng.random() < 0.5 else "search"
        time = start + 0.01 + np.cumsum(traffic.rng.lognormal(-6.5, 1, 50 if service == "page" else 3) + 0.0004)
        slot = np.flatnonzero(free < start)[0]
        free[slot] = time[-1] + 0.02
        traffic.serve(service, np.array([start]), traffic.after(time[-1:], 0.01))
        traffic.call(
            "db", time, time + 0.0004, connection=slot + 1 if pooled else number, opens=(time == time[0]) & (not pooled)
        )
    traffic.serve("static", traffic.poisson(8))
    found = rows_of(traffic)
    assert found.keys() == {("page", "db"), ("search", "db")}
    assert found["page", "db"] == pytest.approx(50, abs=4) and found["search", "db"] == pytest.approx(
        3, abs=4 if pooled else 1
    )


def test_a_request_never_competes_for_the_call_of_another_replica():
    def weights(replicas):
        traffic = Traffic(np.random.default_rng(0), 100, replicas=replicas)
        together = traffic.poisson(2)
        traffic.serve("a", together, together + 0.05, replica=0)
        traffic.serve("b", together, together + 0.05, replica=replicas - 1)
        traffic.call("x", traffic.after(together, 0.005), replica=replicas - 1)
        return rows_of(traffic)

    assert weights(2) == pytest.approx({("b", "x"): 1}, rel=0.02) and weights(1) == {}


@pytest.mark.parametrize("loopback", [False, True])
def test_a_request_that_has_ended_is_not_credited_with_an_open_ones_call(loopback):
    found = rows_of(confounders.local_cache(np.random.default_rng(1), 5, loopback))
    assert ("cache", "x") not in found and found["a", "x"] == pytest.approx(1, rel=0.02)


def test_a_call_after_the_reply_is_found_and_so_is_one_that_a_stalled_request_makes_past_the_window():
    traffic = Traffic(np.random.default_rng(0), 600)
    traffic.depend("stalled", "x", traffic.poisson(0.1), wait=5)
    requests = traffic.poisson(1)
    traffic.serve("logged", requests, replies := traffic.after(requests, 0.05))
    traffic.call("log", traffic.after(replies, 0.0005))
    assert rows_of(traffic) == pytest.approx({("stalled", "x"): 1, ("logged", "log"): 1}, rel=0.07)


def test_a_timer_is_named_and_a_replayed_capture_is_no_timer():
    traffic = Traffic(np.random.default_rng(0), 800)
    once = traffic.poisson(3, stop=99)
    looped = (once.round(6) + 100 * np.arange(8)[:, None]).ravel() + 1e-7
    traffic.serve("a", looped, looped + 0.01)
    traffic.call("rare", looped[:: len(once)] + 0.001, looped[:: len(once)] + 0.009)
    traffic.call("timer", traffic.ticks(7, 1, 0.001))
    assert rows_of(traffic).keys() == {("a", "rare")}
    assert [item.period for item in discovered(traffic.host()).findings] == pytest.approx([0, 7], rel=0.001)


def test_unrelated_calls_do_not_swell_a_sharp_dependency():
    counts = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        requests = [np.sort(rng.uniform(0, 69, 80)) for _ in range(4)]
        calls = np.concatenate(requests) + rng.uniform(0.0002, 0.0003, 320)
        counts += (
            discovered(make_host(requests, [np.append(calls, rng.uniform(0, 70, 30))], 70)).links["caused"].tolist()
        )
    assert np.mean(counts) == pytest.approx(80, rel=0.01)
