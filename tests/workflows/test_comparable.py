"""What differs between two captures without being a change in a service."""

from dataclasses import replace

import numpy as np
import pytest

from ctnor_cli.trace import outcomes
from ctnor_cli.trace.channels import hosts
from ctnor_cli.trace.faults import LOSS, Fault
from ctnor_cli.trace.settings import ChannelSettings
from ctnor_cli.workflows.changepoint.pairing import has_pairs
from tests.support.calls import EPOCH, Calls, arrivals, changes, compared, site, suspects, trace_of


@pytest.fixture
def rng():
    return np.random.default_rng(8)


def test_clients_that_come_and_go_are_tested_together(rng):
    before, after = (site(rng, users=("steady", f"{day}1", f"{day}2")) for day in ("monday", "tuesday"))
    report = compared(before, [calls for calls in after if calls.server != "web"], host="front")
    assert {(row["input_remote"], row["change"]) for row in report.rows} == {("steady", "dropped"), ("*", "dropped")}
    assert not report.warnings


def test_a_port_whose_endpoints_one_period_does_not_show_is_compared_as_a_port(rng):
    before = [calls._replace(endpoint="/Get") if calls.server == "web" else calls for calls in site(rng)]
    probes = Calls("node", "web", "tcp/80", np.arange(0.0, 60, 5), 0.001, endpoint="/Check")
    report = compared(before, [*site(rng, queries=0), probes], by="endpoint")
    assert [row["input_endpoint"] for row in report.rows if row["change"] == "dropped"] == [None]


def test_new_addresses_get_a_warning_that_points_to_workloads(rng):
    def moved(links):
        return [calls._replace(client=f"new-{calls.client}", server=f"new-{calls.server}") for calls in links]

    (warning,) = compared(site(rng), moved(site(rng))).warnings
    assert warning.startswith("100% of the calls") and "--workloads" in warning
    assert not compared(site(rng), site(rng, queries=0)).warnings


def test_a_caller_that_happens_to_serve_nothing_in_one_period_is_still_there(rng):
    def jobs():
        return Calls("worker", "db", "tcp/5432", arrivals(rng, 5), 0.001)

    assert not compared([jobs(), Calls("node", "worker", "tcp/80", np.array([9.0]), 0.001)], [jobs()]).warnings


def test_one_service_at_a_new_address_gets_the_warning_too(rng):
    (warning,) = compared(site(rng), site(rng, web="web2")).warnings
    assert "web" in warning and "--workloads" in warning


@pytest.mark.parametrize(("stop", "share", "note"), [(20, 0.9, "Left out: 20 s"), (65, 0.2, "over 103%")])
def test_packets_that_the_capture_lost_are_no_change(rng, stop, share, note):
    def lossy(calls):
        luck = np.where(calls.time < stop, rng.random(len(calls.time)), 2)
        outcome, kept = np.where(luck < 1.5 * share, outcomes.UNANSWERED, outcomes.ANSWERED), luck > share
        return calls._replace(time=calls.time[kept], duration=calls.duration[kept], outcome=outcome[kept])

    before, after = site(rng), trace_of([lossy(calls) if calls.client == "web" else calls for calls in site(rng)])
    assert changes(compared(before, after))
    report = compared(before, replace(after, faults=(Fault(LOSS, EPOCH * 10**9, (EPOCH + stop) * 10**9, share),)))
    assert not changes(report) and note in report.notes[0]


def test_an_outage_shows_through_lost_packets(rng):
    after = trace_of(site(rng, refused=1), faults=(Fault(LOSS, EPOCH * 10**9, (EPOCH + 65) * 10**9, 0.1),))
    assert suspects(compared(site(rng), after)) == [("db", "failing")]


def test_events_counted_by_older_rules_get_a_warning(rng):
    assert "earlier ctnor" in compared(trace_of(site(rng), rules=(1,)), site(rng)).warnings[0]


def test_the_hosts_with_pairs_are_those_that_deps_tests(rng):
    two = [Calls("laptop", server, "tcp/1", arrivals(rng, 1), 0.01) for server in ("a", "b")]
    trace, settings = trace_of(site(rng) + two), ChannelSettings()
    found = [host.address for host in hosts(trace, settings, testable=False) if has_pairs(host)]
    assert found == [host.address for host in hosts(trace, settings)] == ["front", "laptop", "web"]
