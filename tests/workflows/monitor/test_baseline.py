import json

import pytest
from scipy.stats import false_discovery_control

from ctnor_cli.workflows.monitor import baseline, news
from ctnor_cli.workflows.monitor.folder import read_period, read_state
from ctnor_cli.workflows.monitor.run import monitor
from ctnor_cli.workflows.shared.settings import Settings
from tests.support.monitor import capture, named_changes

MORE, NONE = {("web", "db"): 2.0}, {("web", "db"): 0.0}
INCREASED, DECREASED = ("web", "db", "increased"), ("web", "db", "decreased")


def alarms(tmp_path, story, most=3):
    """The changes of each run that had any, when the captures of `story` arrive one by one."""
    found = {}
    for number, options in enumerate(story):
        path = capture(tmp_path / "captures", number, **options)
        if rows := monitor([path], tmp_path / "state", Settings(), baseline=most).rows:
            found[number] = named_changes(rows)
    return found


def test_steady_traffic_is_quiet(tmp_path):
    assert alarms(tmp_path, [{}] * 6) == {}


def test_a_lasting_change_is_one_alarm_while_the_old_captures_age_out(tmp_path):
    assert alarms(tmp_path, [{}] * 3 + [{"weights": MORE}] * 5) == {3: [INCREASED]}
    assert read_state(tmp_path / "state").reported == {}


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        ({"weights": {("web", "db"): 4.0}}, "increased"),
        ({"weights": NONE}, "decreased"),
        ({"delays": {("web", "db"): 0.3}}, "slower"),
    ],
)
def test_a_change_in_the_middle_of_a_capture_is_one_alarm(tmp_path, change, kind):
    story = [{}] * 3 + [{**change, "since": 0.35}] + [change] * 4
    assert alarms(tmp_path, story) == {3: [("web", "db", kind)]}


@pytest.mark.parametrize("lasting", [1, 2])
def test_a_change_back_is_a_new_change(tmp_path, lasting):
    story = [{}] * 2 + [{"weights": MORE}] * lasting + [{}] * 3
    assert alarms(tmp_path, story) == {2: [INCREASED], 2 + lasting: [DECREASED]}


def test_a_host_may_have_a_name(tmp_path):
    story = [{"weights": weights, "host": "Web 1"} for weights in (None, MORE, None)]
    assert alarms(tmp_path, story) == {1: [INCREASED], 2: [DECREASED]}


def test_old_changes_do_not_lower_the_bar_for_new_ones():
    """Among 100 tests, Benjamini-Hochberg lists p = 0.002 behind nine strong changes, but not alone."""
    p_values = [1e-9] * 9 + [0.002] + [1] * 90
    rows = [{"changed": q <= 0.05, "change": "increased", "q_value": q} for q in false_discovery_control(p_values)]
    (row,) = news._on_their_own([rows[9]], rows, 0.05)
    assert rows[9]["changed"] and not row["changed"]
    assert row["q_value"] == pytest.approx(false_discovery_control([0.002] + [1] * 99)[0])


def test_a_change_back_is_found_after_the_input_was_silent(tmp_path):
    story = [{}, {"weights": MORE}, {"silent": ["web"]}, {}, {}]
    assert alarms(tmp_path, story, most=5) == {1: [INCREASED], 3: [DECREASED]}


def test_a_later_step_the_same_way_is_a_new_change(tmp_path):
    story = [{}] + [{"weights": MORE}] * 2 + [{"weights": {("web", "db"): 5.0}}] * 2
    assert alarms(tmp_path, story) == {1: [INCREASED], 3: [INCREASED]}


def test_one_change_hides_no_other_on_the_same_output(tmp_path):
    second = MORE | {("api", "db"): 0.0}
    story = [{}, {"weights": MORE, "silent": ["api"]}, {"weights": second}, {"weights": second | {("api", "mail"): 1}}]
    assert alarms(tmp_path, story + story[-1:], most=4) == {
        1: [INCREASED],
        2: [("api", "db", "dropped")],
        3: [("api", "mail", "added")],
    }


def test_the_first_run_only_learns_even_from_captures_that_differ(tmp_path):
    for number, weights in enumerate([None, None, None, MORE]):
        capture(tmp_path / "captures", number, weights)
    assert monitor([tmp_path / "captures"], tmp_path / "state", Settings()).rows == []
    capture(tmp_path / "captures", 4, MORE)
    assert monitor([tmp_path / "captures"], tmp_path / "state", Settings()).rows == []


@pytest.mark.parametrize(("most_events", "periods"), [(5000, 2), (1500, 1)])
def test_the_baseline_is_bounded_in_events(tmp_path, monkeypatch, most_events, periods):
    monkeypatch.setattr(baseline, "MOST_EVENTS", most_events)
    assert alarms(tmp_path, [{}] * 4) == {}
    state = tmp_path / "state"
    kept = [read_period(state, period) for period in read_state(state).periods]
    assert len(kept) == periods == len(list(state.iterdir())) - 1
    assert sum(map(len, kept)) <= most_events
    assert len(json.loads((state / "state.json").read_text())["state"]["seen"]) == 4
