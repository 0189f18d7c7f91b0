"""Sessions, failures, pushes, timers and leaves, from a trace to the table."""

from dataclasses import replace

import numpy as np
import pytest

from ctnor_cli.inference.dependencies.rounds import analyse_host
from ctnor_cli.report.formats import render
from ctnor_cli.trace.joining import join
from ctnor_cli.trace.outcomes import REFUSED, UNKNOWN
from ctnor_cli.trace.trace import PUSHED
from ctnor_cli.workflows.shared.leaves import leaves
from tests.support.tiers import SECONDS, Call, analysed, trace_of

STARTS = np.random.default_rng(0).uniform(0, SECONDS - 1, 80)


def lines(report):
    return [" ".join(line.split()) for line in render(report, "table").splitlines()]


def mail(clients=1):
    """Each of 80 sessions has six commands, and makes one look-up of three calls."""
    calls = []
    for number, start in enumerate(STARTS):
        port = 1024 + number % 50  # Ports come round again.
        for step in range(6):
            client = f"user-{number % clients}"
            calls.append(Call(client, "mx", "tcp/25", start + 0.02 * step, 0.015, port=port, opens=not step))
        for step in range(3):
            calls.append(Call("mx", "ldap", "tcp/389", start + 0.021 + 0.003 * step, port=port, opens=not step))
    return calls


@pytest.mark.parametrize(("by", "clients"), [("service", 1), ("peer", 1), ("peer", 4)])
def test_sessions_are_counted_in_connections(by, clients):
    report = analysed(mail(clients), by)
    assert {(row["input_connections"], row["output_connections"]) for row in report.rows} == {(80 // clients, 80)}
    assert [row["weight_per_connection"] for row in report.rows] == pytest.approx([3] * clients, rel=0.05)
    shown = lines(report)
    assert shown[1].endswith("480 requests on 80 connections, 6.0 on each")
    assert float(shown[2].split()[3]) == pytest.approx(3, rel=0.05)
    assert shown[3] == "80 connections to ldap:tcp/389, 3.0 calls on each"


def test_a_pool_is_no_session_even_if_it_was_seen_to_open():
    calls = sorted(mail(), key=lambda call: call.time)
    pooled = [call._replace(port=1 + number % 8, opens=number < 24) for number, call in enumerate(calls)]
    report = analysed(pooled, "service")
    assert [(row["input_connections"], row["output_connections"]) for row in report.rows] == [(None, None)]
    assert "conn" not in render(report, "table")


def test_calls_that_fail_are_shown_without_a_cause_and_unknown_outcomes_are_no_successes():
    starts = np.sort(STARTS)
    quiet = starts[np.argsort(np.diff(starts))[-3:]] + 10
    refused = [Call("mx", "redis", "tcp/6379", time, outcome=REFUSED) for time in quiet]
    report = analysed([call._replace(outcome=UNKNOWN) for call in mail()] + refused, "service")
    assert [row["failed_share"] for row in report.rows] == [None]
    shown = lines(report)
    assert shown[shown.index("no cause found") + 1] == "-> redis:tcp/6379 3 2.0 ms 100%"


def test_pushed_messages_are_inputs_and_a_timer_is_none_of_their_doing():
    calls = [Call("worker", "broker", "tcp/5672", time, 0, seen=PUSHED) for time in STARTS]
    calls += [Call("worker", "db", "tcp/5432", time + 0.004) for time in STARTS]
    calls += [Call("worker", "registry", "tcp/8500", time + 0.3) for time in range(0, SECONDS, 10)]
    shown = lines(analysed(calls, "service"))
    assert shown[1] == "push from broker:tcp/5672: 80 messages" and shown[2].startswith("-> db:tcp/5432 1.00 80 ")
    assert shown[3:5] == ["own timers", "-> registry:tcp/8500 60 every 10 s 2.0 ms"]


def test_a_note_counts_the_outputs_that_were_fitted_on_a_sample(monkeypatch):
    def sampled(task, host):
        return [replace(item, sampled=0.25) for item in analyse_host(task, host)]

    assert analysed(mail(), "service").notes == []
    monkeypatch.setattr("ctnor_cli.workflows.shared.hosts.analyse_host", sampled)
    assert "1 very large output, on at least 25%" in analysed(mail(), "service").notes[0]


def links(*pairs, start=0):
    trace = trace_of([Call(client, server, "tcp/1", start + 1.0) for client, server in pairs])
    return replace(trace, views=(trace.views[0] + start * 10**9,))


def test_only_a_capture_that_sees_past_one_host_has_leaves():
    user, web, app, db, public = "10.0.0.1", "10.0.0.2", "10.0.0.3", "10.0.0.4", "8.8.8.8"
    assert leaves(links((user, web), (web, app), (app, db), (app, public))) == [db]
    assert leaves(links((web, app), (app, db), (web, "224.0.0.251"), (user, "224.0.0.251"))) == []
    assert leaves(links((web, db), (app, db))) == [db]
    assert leaves(join([links((user, web), (web, app)), links((web, app), (app, db), start=5)])) == []
