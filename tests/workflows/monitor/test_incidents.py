"""Whatever a run prints, cron mails."""

import json

import numpy as np
import pytest

from ctnor_cli.inference.dependencies import rounds
from ctnor_cli.workflows.monitor.pairs import Pair, with_heirs
from tests.support.site import APP, DB, FRONT, minute
from tests.support.workloads import hosts_file


@pytest.fixture
def run(tmp_path, ctnor):
    return lambda *arguments: ctnor("monitor", "--state", tmp_path / "state", "--jobs=1", *arguments)


def mails(tmp_path, run, story, *options):
    runs = [run(minute(tmp_path / "captures", number, **how), *options) for number, how in enumerate(story)]
    return {number: done for number, done in enumerate(runs) if done.stdout or done.stderr}


@pytest.mark.parametrize(("since", "by"), [(0, "peer"), (0.6, "endpoint")])
@pytest.mark.parametrize(
    ("trouble", "changes"),
    [({"db": "down"}, ["failing", "recovered"]), ({"db_takes": 40}, ["takes_longer", "takes_less"])],
)
def test_trouble_and_its_end_are_one_mail_each(tmp_path, run, trouble, changes, since, by):
    sent = mails(tmp_path, run, [{}, {}, trouble | {"since": since}, trouble, trouble, {}, {}, {}], "--by", by)
    assert list(sent) == [2, 5]
    for done, change in zip(sent.values(), changes, strict=True):
        assert (APP, DB, change, DB) in {(r["host"], r["output_remote"], r["change"], r["suspect"]) for r in done.rows}


@pytest.mark.parametrize("since", [0, 0.3, 0.6])
def test_a_slowdown_that_gets_much_worse_is_a_second_mail(tmp_path, run, since):
    story = [{}, {"db_takes": 12, "since": since}, {"db_takes": 300}, {"db_takes": 300}]
    assert list(mails(tmp_path, run, story, "--by=service")) == [1, 2]


def logged_calls(path, start, times, outcomes, callee="db"):
    rows = (f"{1.7e9 + start + time},out,sql,app,{callee},{how}\n" for time, how in zip(times, outcomes, strict=True))
    path.write_text("time,direction,service,host,remote,outcome\n" + "".join(rows))
    return path


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("story", "expected"),
    [
        ([(0.05, 0), (1, 0), (1, 0)], [True, True, False]),
        ([(0.04, 0.5), (1, 0), (1, 0)], [True, True, False]),
        ([(1, 0.9), (1, 0), (1, 0)], [True, False, False]),
        ([(0.3, 0.85), (0.3, 0), (0.3, 0)], [True, False, False]),
    ],
)
def test_an_outage_after_some_failures_is_a_mail_and_one_that_began_late_is_not(tmp_path, run, story, expected, seed):
    """Each capture has a share of calls that fail, and the share of the capture after which that holds."""
    rng, times, mailed, earlier = np.random.default_rng(seed), np.linspace(0, 120, 2000, endpoint=False), [], 0
    for number, (share, since) in enumerate([(0, 0), *story]):
        fails = rng.random(len(times)) < np.where(times >= 120 * since, share, earlier)
        path = logged_calls(tmp_path / f"{number}.csv", 120 * number, times, np.where(fails, "refused", "answered"))
        done = run(path)
        mailed.append(bool(done.stdout or done.stderr))
        earlier = share
    assert mailed == [False, *expected]


def test_the_first_moments_of_a_new_file_bring_no_warning(tmp_path, run):
    def logged(name, seconds, start, callee):
        times = np.arange(0, seconds, 0.1)
        return run(logged_calls(tmp_path / name, start, times, ["answered"] * len(times), callee)).stderr

    assert not logged("a.csv", 120, 0, "db") and not logged("b.csv", 1, 120, "rare")
    assert "could not be compared" in logged("c.csv", 120, 121, "moved")


def test_another_change_during_an_incident_is_a_mail(tmp_path, run):
    slow = {"db_takes": 40}
    sent = mails(tmp_path, run, [{}, slow, slow | {"cache": False}, slow | {"cache": False}], "--by=service")
    assert list(sent) == [1, 2] and [row["change"] for row in sent[2].rows] == ["dropped"]


def test_a_second_port_of_a_failing_host_is_a_mail_when_it_fails_too(tmp_path, run):
    def logged(number, down):
        rows = (
            f"{1.7e9 + 60 * number + time / 2},out,{service},app,db,{'refused' if service in down else 'answered'}\n"
            for time in range(120)
            for service in ("sql", "queue")
        )
        (path := tmp_path / f"{number}.csv").write_text("time,direction,service,host,remote,outcome\n" + "".join(rows))
        return {row["output_service"] for row in run(path).rows}

    story = [(), ("sql",), ("sql", "queue"), ("sql", "queue")]
    assert [logged(number, down) for number, down in enumerate(story)] == [set(), {"sql"}, {"queue"}, set()]


def test_a_run_that_catches_up_names_the_latest_suspect_first(tmp_path, run):
    run(minute(tmp_path / "captures", 0))
    minute(tmp_path / "captures", 1, db="down")
    minute(tmp_path / "captures", 2)
    suspects = json.loads(run(tmp_path / "captures", "--format=json").stdout)["suspects"]
    assert [each["change"] for each in suspects if each["host"] == DB] == ["recovered", "failing"]


def test_a_change_of_one_route_is_one_mail(tmp_path, run):
    sent = mails(tmp_path, run, [{}, {}, *[{"queries": 2}] * 3], "--by=endpoint")
    found = [(row["input_endpoint"], row["output_remote"]) for row in sent[2].rows if row["change"] == "increased"]
    assert list(sent) == [2] and found == [("GET /items/*", DB)]


def test_a_client_that_was_away_when_a_service_slowed_brings_no_second_mail(tmp_path, run):
    busy = {"queries": 8, "front": "10.0.1.1"}
    story = [{}, {"front": "10.0.1.1"}, {}, busy, busy, {"queries": 8}]
    sent = mails(tmp_path, run, story, "--by=endpoint", "--host", APP, "--host", FRONT, "--host", "10.0.1.1")
    assert [number for number, done in sent.items() if done.stdout] == [3]


def test_a_host_past_the_limit_of_services_is_refused_with_the_name_of_its_file(tmp_path, run, monkeypatch):
    monkeypatch.setattr(rounds, "MOST_SERVICES", 1)
    (done,) = mails(tmp_path, run, [{}, {}]).values()
    assert done.status == 2 and "01.pcap: " in done.stderr and "the limit is 1" in done.stderr


def test_new_addresses_are_remarked_on_once(tmp_path, run):
    sent = mails(tmp_path, run, [{}, {}, *[{"front": "10.0.1.1", "app": "10.0.1.2"}] * 3], "--by=service")
    assert list(sent) == [2] and "--workloads" in sent[2].stderr


def test_a_rollout_is_no_change_even_if_addresses_are_swapped(tmp_path, run):
    def named(number, lines, **how):
        done = run(minute(tmp_path, number, **how), "--workloads", hosts_file(tmp_path / "hosts", lines))
        assert done.stderr == ""
        return {(row["host"], row["output_remote"], row["change"]) for row in done.rows}

    swapped, lines = {"front": APP, "app": FRONT}, f"{APP} front\n{FRONT} app\n{DB} db"
    assert named(0, f"{FRONT} front\n{APP} app\n{DB} db") == named(1, lines, **swapped) == set()
    assert named(2, f"{DB} db", **swapped) == set()  # The listing came after these pods had gone.
    assert ("app", "db", "increased") in named(3, lines, queries=4, **swapped)


def test_a_reported_pair_is_followed_into_a_pool_or_a_wider_route():
    old = Pair("web", "tcp/80", "10.0.0.7", "request", "tcp/5432", "db", "GET /users/ann")
    wider, pooled = old._replace(input_endpoint="GET /users/*"), old._replace(input_remote="*")
    others = [old._replace(input_endpoint="GET /cart"), old._replace(input_remote="b"), old._replace(host="api")]
    assert with_heirs({old: 1}, [wider, pooled, *others]) == {old: 1, wider: 1, pooled: 1}
    assert with_heirs({old: 1}, [old, wider]) == {old: 1}
