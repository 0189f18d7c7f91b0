from dataclasses import replace

import numpy as np
import pytest

from ctnor_cli.report.results.changes import about_calls
from ctnor_cli.report.terminal import to_table
from ctnor_cli.workflows.changepoint.suspects import with_suspects
from ctnor_cli.workflows.monitor.baseline import Baseline
from ctnor_cli.workflows.monitor.news import news
from ctnor_cli.workflows.shared.settings import Settings
from tests.support.calls import Calls, around, arrivals, compared, site, suspects, trace_of


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def route(rng, host, rate, callees, endpoint="", work=0.0001):
    """Requests that call each of `callees` in turn."""
    time = arrivals(rng, rate)
    now, links = time + around(rng, work, time), []
    for callee in callees:
        links.append(Calls(host, callee, "rpc", now, took := around(rng, 0.01, time)))
        now = now + took + around(rng, work, time)
    return [Calls("user", host, "http", time, now - time, endpoint=endpoint), *links]


def shop(rng, order=("pay", "stock"), host="web"):
    """One request in thirty is an order, so the calls to `stock` hardly move when those stop."""
    return route(rng, host, 9, ("stock",)) + route(rng, host, 0.3, order)


def after_replies(report):
    return [row for row in report.rows if row["input_role"] == "reply"]


def test_a_rare_request_that_now_ends_early_is_found_behind_a_busy_port(rng):
    report = compared(shop(rng), shop(rng, ("pay",)))
    (row,) = report.rows
    assert (row["host"], row["input_remote"], row["output_remote"]) == ("web", "pay", "stock")
    assert row["weight_before_low"] < row["weight_before"] == row["weight_before_high"] == 1
    assert row["weight_after"] < 0.25 < row["weight_after_high"] < row["weight_before_low"]  # some follow by chance
    assert row["change"] in ("dropped", "decreased") and suspects(report) == [("web", row["change"])]
    assert to_table(report).startswith("1. web: a reply from pay:rpc is followed by")


def test_its_return_is_found_too(rng):
    assert suspects(compared(shop(rng, ("pay",)), shop(rng))) == [("web", "added")]


def test_replies_are_left_alone_if_only_requests_are_wanted(rng):
    assert not compared(shop(rng), shop(rng, ("pay",)), inputs="requests").rows


def test_the_page_has_a_model_for_such_a_row(rng):
    report = compared(shop(rng), shop(rng, ("pay",)), models=True)
    assert [cause["input_remote"] for model in report.models for cause in model["causes"]] == ["pay", "pay"]


@pytest.mark.parametrize(("broken", "suspect"), [({"a"}, "a"), ({"a", "b"}, "auth")])
def test_a_callee_is_the_suspect_if_several_callers_give_up_at_its_replies(rng, broken, suspect):
    def callers(broken):
        return [link for host in "ab" for link in route(rng, host, 3, ("auth", "db")[: 1 if host in broken else 2])]

    report = compared(callers(set()), callers(broken))
    assert [host for host, change in suspects(report) if change == "dropped"] == [suspect]
    assert ("They may carry an error" in report.suspects[0]["summary"]) == (suspect == "auth")
    assert len(after_replies(report)) == (2 if suspect == "auth" else 0)  # Alone, it would repeat the request's row.


def test_a_callee_that_stopped_its_own_calls_is_the_suspect(rng):
    before, after = shop(rng), shop(rng, ("pay",))
    paid = next(link for link in before if link.server == "pay")
    report = compared([*before, Calls("pay", "bank", "rpc", paid.time + 0.001, 0.001)], after)
    assert after_replies(report) and suspects(report) == [("pay", "dropped")]


def test_a_new_mix_of_routes_is_no_early_end(rng):
    def mix(short, long):
        return route(rng, "web", short, ("db",), "GET /a") + route(rng, "web", long, ("db", "cache"), "GET /b")

    assert not after_replies(compared(mix(0.5, 8), mix(8, 0.5), by="endpoint"))


def test_a_new_last_call_is_no_early_end(rng):
    before, after = (route(rng, "web", 0.5, ("db", "cache")) + route(rng, "web", 8, last) for last in ((), ("db",)))
    assert not after_replies(compared(before, after))


@pytest.mark.parametrize(("rate", "work"), [(200, 0.0001), (200, 0.02), (2, 0.05)])
def test_load_or_slow_work_is_no_early_end(rng, rate, work):
    before, after = route(rng, "web", 2, ("db", "cache")), route(rng, "web", rate, ("db", "cache"), work=work)
    assert not [row for row in after_replies(compared(before, after)) if row["change"] != "slower"]


def test_a_throttled_host_takes_its_steps_in_bunches_and_that_is_no_change(rng):
    def served(throttled):
        time = arrivals(rng, 20)
        wake = (lambda due: np.ceil(due * 10) / 10 + rng.uniform(0, 2e-5, len(due))) if throttled else (lambda due: due)
        start = wake(time)
        call = start + around(rng, 0.00005, time)
        reply = wake(call + around(rng, 0.01, time))
        end = reply + around(rng, 0.0004, time)
        return [Calls("user", "web", "http", start, end - start), Calls("web", "db", "rpc", call, reply - call)]

    assert not after_replies(compared(served(False), served(True)))


def test_a_wait_is_put_down_to_further_calls_rather_than_to_a_slowdown_that_may_be_chance(rng):
    report = compared(site(rng), site(rng, queries=12, database=0.02), all=True)
    assert suspects(report)[0] == ("db", "takes_longer")
    timed = [row for row in report.rows if about_calls(row) and "db" in (row["host"], row["output_remote"])]
    rows = [row | {"change": "none", "changed": False} if row in timed else row for row in report.rows]
    rows = [row for row in rows if row["change"] != "slower"]
    assert suspects(with_suspects(replace(report, rows=rows))) == [("web", "increased")]


def test_a_monitor_reports_an_early_end_once_and_its_repair_once(rng):
    orders = [("pay", "stock")] * 2 + [("pay",)] * 3 + [("pay", "stock")] * 3
    first, *rest = (trace_of(shop(rng, order), start=70 * number) for number, order in enumerate(orders))
    baseline, alarms = Baseline({1: first}, {}, []), []
    for trace in rest:
        report = news(baseline, trace, Settings.of(jobs=1), models=False)
        baseline.add(trace, report.rows, 10)
        alarms.append(sum(row["changed"] for row in after_replies(report)))
    assert alarms == [0, 1, 0, 0, 1, 0, 0]
