from dataclasses import replace

import numpy as np
import pytest

from ctnor_cli.report.terminal import to_table
from ctnor_cli.trace import outcomes
from ctnor_cli.trace.joining import join
from ctnor_cli.trace.times import parse_time
from ctnor_cli.trace.trace import OUTPUT, REPLIED, SERVED
from tests.support.calls import EPOCH, Calls, around, arrivals, changes, compared, scanned, site, suspects, trace_of


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def client(rng, median=0.02, slow=0.0, failing=0.0, name="client", endpoint="", rate=20, failure=outcomes.REFUSED):
    time = arrivals(rng, rate)
    duration = around(rng, median, time) + 0.5 * (rng.random(len(time)) < slow)
    outcome = np.where(rng.random(len(time)) < failing, failure, outcomes.ANSWERED)
    return [Calls(name, "api", "tcp/80", time, duration, outcome, endpoint)]


def test_a_slow_database_is_the_suspect_and_those_who_wait_are_listed_under_it(rng):
    report = compared(site(rng), site(rng, database=0.02))
    assert suspects(report) == [("db", "takes_longer")]
    assert {("web", "db", "takes_longer"), ("front", "*", "takes_longer"), ("web", "cache", "slower")} <= changes(
        report
    )
    assert {row["suspect"] for row in report.rows} == {"db"}
    table = " ".join(to_table(report).split())
    assert table.startswith("1. db: calls to tcp/5432 take 20 ms, were 1.0 ms. This adds 58 ms to tcp/80")
    assert table.index("db change") < table.index("web change") < table.index("front change")
    assert "starts later" in table and "slower" not in table


@pytest.mark.parametrize(
    ("fault", "suspect"),
    [
        ({"work": 0.05}, ("web", "takes_longer")),
        ({"refused": 1}, ("db", "failing")),
        ({"refused": 0.05}, ("db", "failing")),
        ({"queries": 0}, ("web", "dropped")),
        ({"queries": 12}, ("web", "increased")),
    ],
)
def test_each_kind_of_fault_has_one_suspect(rng, fault, suspect):
    assert suspects(compared(site(rng), site(rng, **fault))) == [suspect]


def test_a_few_failures_do_not_excuse_a_service_that_is_slow_for_all(rng):
    report = compared(site(rng), site(rng, work=0.05, refused=0.04))
    assert suspects(report) == [("db", "failing"), ("web", "takes_longer")]


def test_a_host_that_refuses_its_clients_is_failing_though_they_are_not_analysed(rng):
    assert suspects(compared(client(rng), client(rng, failing=1), host="api")) == [("api", "failing")]


def test_a_service_address_without_replicas_is_failing_and_then_recovers(rng):
    def period(callee, service, outcome):
        time = arrivals(rng, 5)
        return [
            Calls("user", "web", "tcp/443", time, 0.01),
            Calls("web", callee, service, time + 0.002, 0.003, outcome),
        ]

    sound, down = period("pod", "tcp/8080", outcomes.ANSWERED), period("service", "tcp/80", outcomes.REFUSED)
    assert suspects(compared(sound, down)) == [("service", "failing")]
    assert suspects(compared(down, sound)) == [("service", "recovered")]


@pytest.mark.parametrize(("median", "expected"), [(0.02, []), (0.06, [("api", "takes_longer")])])
def test_probes_that_outnumber_the_users_at_night_make_no_change(rng, median, expected):
    night = client(rng, rate=2) + client(rng, 0.0003, name="probe", rate=4)
    day = client(rng, median, rate=10) + client(rng, 0.0003, name="probe", rate=4)
    assert suspects(compared(night, day, host="api")) == expected


def test_a_client_whose_calls_are_quick_and_sound_hears_nothing(rng):
    report = compared(client(rng, 0.001), client(rng, 0.001), host="client")
    assert (report.hosts, report.rows, report.notes) == (["client"], [], [])


@pytest.mark.parametrize(("share", "expected"), [(1, ["inner"]), (0.05, ["inner", "outer"])])
def test_calls_that_stop_lead_to_the_deepest_host_that_can_account_for_them(rng, share, expected):
    def chain(broken):
        time = arrivals(rng, 10)
        some = time[rng.random(len(time)) < share]
        links = [Calls("user", "outer", "a", time, 0.02), Calls("outer", "inner", "b", some + 0.001, 0.005)]
        rest = [Calls("inner", "db", "c", some + 0.002, 0.001), Calls("outer", "mail", "d", time + 0.01, 0.001)]
        return links if broken else links + rest

    assert sorted(host for host, _ in suspects(compared(chain(False), chain(True)))) == expected


def test_a_database_that_comes_back_has_recovered(rng):
    report = compared(site(rng, refused=1), site(rng))
    (row,) = (row for row in report.rows if row["change"] == "recovered")
    assert (row["failed_share_before"], row["failed_share_after"], row["failure"]) == (1, 0, "refused")
    assert suspects(report) == [("db", "recovered")]


def test_errors_that_are_passed_on_lead_to_the_backend(rng):
    after = [
        c._replace(outcome=outcomes.SERVER_ERROR) if c.server in ("web", "front") else c for c in site(rng, refused=1)
    ]
    report = compared(site(rng), after)
    assert ("user", "front", "failing") in changes(report) and suspects(report) == [("db", "failing")]


def test_a_host_whose_links_are_all_slow_is_the_suspect_rather_than_its_callees(rng):
    def logs(lag):
        links = []
        for callee in ("a", "b", "c"):
            time = arrivals(rng, 5)
            took = around(rng, 0.003, time)
            links.append(Calls("hub", callee, "rpc", time, took + lag + 0.001, seen=OUTPUT | REPLIED))
            links.append(Calls("hub", callee, "rpc", time + lag, took, seen=SERVED))
        return links

    assert suspects(compared(logs(0.001), logs(0.1))) == [("hub", "takes_longer")]


@pytest.mark.parametrize(
    ("after", "change", "percentile"),
    [
        ({"median": 0.528}, "takes_longer", 50),
        ({"median": 0.005}, "takes_less", 50),
        ({"slow": 0.15}, "takes_longer", 90),
        ({"slow": 0.03}, "takes_longer", 99),
        ({"failing": 1}, "failing", 50),
    ],
)
def test_a_plain_client_is_tested(rng, after, change, percentile):
    report = compared(client(rng), client(rng, **after), host="client")
    (row,) = report.rows
    assert [row[column] for column in report.columns[:7]] == ["client", "*", "*", "*", "tcp/80", "api", change]
    assert row["duration_percentile"] == percentile and suspects(report) == [("api", change)] and not report.notes


@pytest.mark.parametrize("after", [{}, {"median": 0.024}, {"median": 0.03, "rate": 40}, {"failing": 0.004}])
def test_a_small_change_or_a_little_queueing_under_load_is_no_alarm(rng, after):
    report = compared(client(rng), client(rng, **after))
    assert (report.rows, report.suspects, report.notes, report.warnings) == ([], [], [], [])


def test_a_few_calls_that_hit_a_cache_and_then_miss_it_are_no_change_but_seconds_are(rng):
    before, missing, stuck = ([Calls("a", "b", "http", np.arange(3) * 9.0, took)] for took in (0.0002, 0.06, 2.0))
    assert not changes(compared(before, missing)) and suspects(compared(before, stuck)) == [("b", "takes_longer")]


def test_one_slow_method_is_named_and_a_new_mix_of_methods_is_not(rng):
    def methods(quick, rate):
        return client(rng, quick, endpoint="/Get", rate=rate) + client(rng, 0.1, endpoint="/List", rate=20 - rate)

    assert not changes(compared(methods(0.002, 17), methods(0.002, 3), by="endpoint"))
    report = compared(methods(0.002, 3), methods(0.02, 3), by="endpoint")
    assert [(row["host"], row["input_endpoint"], row["output_endpoint"]) for row in report.rows] == [
        ("api", "/Get", None),
        ("client", None, "/Get"),
    ]


def test_what_is_common_to_the_clients_of_a_service_is_one_line(rng):
    before, after = ([c for k in range(15) for c in client(rng, m, name=f"c{k}", rate=2)] for m in (0.02, 0.2))
    report = compared(before, after)
    table = to_table(report)
    assert len(report.rows) == 16 and table.count("-> api:tcp/80") == 1 and "the same for 15 clients" in table


def test_among_many_users_one_bad_line_is_no_alarm_and_an_outage_is_one_row(rng):
    def users(**fault):
        return [c for k in range(30) for c in client(rng, name=f"c{k}", rate=1, **fault)]

    assert not changes(compared(users(), users()[1:] + client(rng, 0.03, name="c0", rate=1)))
    assert changes(compared(users(), users(failing=1))) == {("api", "*", "failing")}


@pytest.mark.parametrize(
    ("fault", "kinds"),
    [
        ({"failing": 1}, ["failing", "recovered"]),
        ({"median": 0.5}, ["takes_longer", "takes_less"]),
        ({"slow": 0.2}, ["takes_longer", "takes_less"]),
        ({}, []),
    ],
)
def test_a_scan_dates_the_start_and_the_end_of_an_incident(rng, fault, kinds):
    trace = join([trace_of(client(rng, **each), start=65 * k) for k, each in enumerate([{}, {}, fault, {}])])
    rows = sorted(scanned(trace, host="client").rows, key=lambda row: row["change_time"])
    assert [row["change"] for row in rows] == kinds
    assert [parse_time(row["change_time"]) / 1e9 - EPOCH for row in rows] == pytest.approx(
        [130, 195][: len(rows)], abs=6
    )


@pytest.mark.parametrize("seed", range(6))
def test_a_change_between_two_captures_is_not_dated_to_the_end_of_the_first(seed):
    rng, traces = np.random.default_rng(seed), []
    for start, weight, takes in ((0, 0.3, 0.01), (3600, 0.6, 0.025)):
        time = arrivals(rng, 10)
        calls = time[rng.random(len(time)) < weight]
        links = [
            Calls("user", "web", "tcp/80", time, 0.003),
            Calls("web", "db", "sql", calls + around(rng, 0.001, calls), takes * rng.lognormal(0, 0.6, len(calls))),
        ]
        traces.append(trace_of(links, start=start))
    rows = scanned(join(traces), host="web").rows
    assert {row["change"] for row in rows} == {"increased", "takes_longer"}
    assert [parse_time(row["change_time"]) / 1e9 - EPOCH for row in rows] == pytest.approx([3600] * len(rows), abs=6)


def test_outcomes_that_were_not_recorded_are_not_successes(rng):
    before = trace_of(client(rng))
    assert not changes(compared(replace(before, outcome=before.outcome * 0), client(rng, failing=0.2)))
