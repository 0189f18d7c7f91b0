"""Release 0.1.0 wrote `state-v1-tls` from minutes 0 and 1 of the site, with `--by service`."""

import gzip
import json
import shutil
from pathlib import Path

import pytest

from ctnor_cli.trace.trace import RULES
from ctnor_cli.workflows.monitor import captures, folder, upgrade
from tests.support.site import APP, CACHE, DB, MAIL, minute
from tests.support.workloads import trace_of


@pytest.fixture
def state(tmp_path):
    return shutil.copytree(Path(__file__).parent / "state-v1-tls", tmp_path / "state")


@pytest.fixture
def run(tmp_path, state, ctnor):
    def changes(number, **how):
        minute(tmp_path / "captures", number, **how)
        done = ctnor("monitor", "--state", state, "--by=service", "--exit-code", "--jobs=1", tmp_path / "captures")
        assert (done.status, done.stderr) == (int(bool(done.stdout)), "")
        return {(row["host"], row["output_remote"], row["change"]) for row in done.rows}

    return changes


def rules_held(state):
    return [folder.read_period(state, period).rules for period in folder.read_state(state).periods]


def test_the_old_baseline_differs_from_the_same_traffic_and_changepoint_says_why(tmp_path, state, ctnor):
    period = state / folder.read_state(state).periods[0].file
    done = ctnor("changepoint", "--before", period, "--after", minute(tmp_path, 2), "--by=service", "--jobs=1")
    assert "increased" in {row["change"] for row in done.rows} and "earlier ctnor" in done.stderr


def test_the_upgrade_alone_is_no_alarm_and_the_next_change_is(state, run):
    assert rules_held(state) == [(1,), (1,)]
    assert run(2) == set() and rules_held(state) == [(RULES,)]
    assert json.loads((state / "state.json").read_text())["version"] == 2
    assert (APP, DB, "increased") in run(3, queries=4)


@pytest.mark.parametrize(
    ("how", "change"),
    [({"db": "down"}, (DB, "failing")), ({"cache": False}, (CACHE, "dropped")), ({"mail": True}, (MAIL, "added"))],
)
def test_what_no_counting_explains_is_reported_at_once(run, how, change):
    assert (APP, *change) in run(2, **how)
    assert run(3, **how) == set()


@pytest.mark.parametrize("untouched", [True, False])
def test_captures_that_are_still_there_are_counted_again(tmp_path, state, run, untouched):
    paths, memory = [minute(tmp_path / "captures", number) for number in range(2)], folder.read_state(state)
    if untouched:
        memory.seen = [s._replace(stamp=captures._status(str(p))[0]) for s, p in zip(memory.seen, paths, strict=True)]
        folder.commit(state, memory)
    found = run(2, queries=4)
    assert (APP, DB, "increased") in found and all(host == APP or "takes" in change for host, _, change in found)
    assert set(rules_held(state)) == {(RULES,)}
    paths[0].write_bytes(gzip.compress(paths[0].read_bytes()))
    assert run(3, queries=4) == set()


def test_a_call_that_was_counted_twice_is_told_by_its_times():
    calls = [
        (time + lag, "a", server) for time in range(0, 900, 10) for lag, server in ((0, "b"), (0.03, "c"), (4, "d"))
    ]
    trace = trace_of(*calls)
    verdicts = [upgrade.copied(trace, range(*trace.offsets[link : link + 2])).mean() for link in range(3)]
    assert verdicts == [1, 1, 0]
