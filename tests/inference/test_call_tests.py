import numpy as np
import pytest
from scipy import signal, stats

from ctnor_cli.inference.changes.calls.blocks import mean_test, share_test
from ctnor_cli.inference.changes.calls.compare import Comparison, duration_test, failure_test
from ctnor_cli.inference.changes.calls.own_time import own_time
from ctnor_cli.inference.changes.calls.samples import Sample, Subject
from ctnor_cli.inference.changes.calls.scan import scan_durations, scan_failures
from ctnor_cli.inference.settings import ChangeSettings
from ctnor_cli.trace import outcomes
from tests.support.calls import Calls, arrivals, trace_of

SUBJECT = Subject("client", "tcp/1", "server")
ANY_EFFECT = ChangeSettings(min_effect=0, min_delay_effect=0)


def independent(rng, rate):
    time = arrivals(rng, rate)
    return time, rng.normal(size=len(time))


def few(rng, rate):
    return independent(rng, rate / 60)


def by_request(rng, rate):
    """Thirty calls share their request's luck."""
    time, luck = independent(rng, rate / 10)
    calls = (time[:, None] + np.arange(30) * 0.002).ravel()
    return calls, 0.9 * luck.repeat(30) + 0.44 * rng.normal(size=len(calls))


def drifting(rng, rate):
    """The machine's speed wanders, and forgets in half a second."""
    time, noise = independent(rng, rate)
    level = signal.lfilter([np.sqrt(1 - 0.82**2)], [1, -0.82], rng.normal(size=700))[100:]
    return time, 0.7 * level[(time * 10).astype(int)] + 0.7 * noise


def stalling(rng, rate):
    """Now and then, everything stops for half a second."""
    time, noise = independent(rng, rate)
    return time, noise + 6 * (rng.random(122) < 0.03)[(time * 2 + rng.random()).astype(int)]


def sample(time, score):
    outcome = np.where(score > 2, outcomes.SERVER_ERROR, outcomes.ANSWERED)
    traces = [trace_of([Calls("client", "server", "tcp/1", time, 0.01 * np.exp(score), o)]) for o in (1, outcome)]
    return [Sample(trace, np.arange(len(trace))) for trace in traces]


def null_p_values(traffic, runs, load=1):
    """Rows of p-values for the durations and the failures."""
    rng, found = np.random.default_rng(1), []
    for _ in range(runs):
        both = zip(sample(*traffic(rng, 10)), sample(*traffic(rng, 10 * load)), strict=True)
        tests = zip((duration_test, failure_test), both, strict=True)
        results = [test(Comparison(SUBJECT, pair, (60, 60)), ANY_EFFECT) for test, pair in tests]
        found.append([result.p_value if result else 1 for result in results])
    return np.array(found)


@pytest.mark.parametrize("traffic", [independent, few, by_request, drifting, stalling])
def test_p_values_hold_when_calls_are_clustered_and_the_load_doubles(traffic):
    alarms = (null_p_values(traffic, 150, load=2) <= 0.05).sum(axis=0)
    assert alarms.max() <= stats.binom.isf(0.001, 150, 0.05)


def test_clustered_calls_would_mislead_a_plain_test():
    rng = np.random.default_rng(2)
    plain = [stats.ttest_ind(by_request(rng, 10)[1], by_request(rng, 10)[1]).pvalue for _ in range(50)]
    assert np.mean(np.less(plain, 0.05)) > 0.5


def test_a_scan_pays_for_its_search():
    rng, alarms = np.random.default_rng(3), 0
    for traffic in [independent, by_request, drifting, stalling] * 10:
        for scan, calls in zip((scan_durations, scan_failures), sample(*traffic(rng, 10)), strict=True):
            alarms += any(test.p_value <= 0.05 for test in scan(SUBJECT, calls, calls.trace.spans, ANY_EFFECT))
    assert alarms <= stats.binom.isf(0.001, 80, 0.05)


def test_single_calls_get_students_test_and_the_corrected_g_test():
    rng = np.random.default_rng(4)
    values = [rng.normal(size=5), rng.normal(2, size=7)]
    assert mean_test(values, [np.arange(5), np.arange(7)])[1] == pytest.approx(stats.ttest_ind(*values).pvalue)
    table = stats.chi2_contingency([[3, 97], [20, 130]], lambda_="log-likelihood")
    marks = [np.arange(100) < 3, np.arange(150) < 20]
    assert share_test(marks, [np.arange(100), np.arange(150)])[1] == pytest.approx(table.pvalue)


def test_own_time_leaves_out_calls_in_series_side_by_side_and_after_the_reply():
    requests = Calls("user", "web", "tcp/80", np.array([0.0, 10, 20]), 1.0)
    calls = Calls("web", "db", "tcp/1", np.array([0.1, 0.5, 10.1, 10.1, 21.5]), 0.3)
    trace = trace_of([requests, calls])
    served = Sample(trace, np.flatnonzero(trace.end - trace.time == 10**9))
    assert own_time(served, served=True) == pytest.approx([0.4, 0.7, 1])
