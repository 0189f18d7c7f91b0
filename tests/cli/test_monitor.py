import json
import sys

import pytest
from prometheus_client.parser import text_string_to_metric_families

from ctnor_cli.report.results.changes import CHANGE_COLUMNS
from tests.support.monitor import capture, contents, named_changes

MORE = {("web", "db"): 2.0}


@pytest.fixture
def feed(tmp_path, ctnor):
    def run(number, weights, *options):
        return ctnor("monitor", "--state", tmp_path / "state", capture(tmp_path / "in", number, weights), *options)

    return run


def test_only_a_change_prints_anything_or_sets_the_exit_code(feed):
    runs = [feed(number, weights, "--exit-code") for number, weights in enumerate([None, None, MORE, MORE])]
    assert [(run.status, bool(run.stdout), run.stderr) for run in runs] == [
        *((0, False, ""), (0, False, ""), (1, True, ""), (0, False, ""))
    ]
    assert named_changes(runs[2].rows) == [("web", "db", "increased")]
    assert feed(4, None).status == 0


def test_a_format_that_was_asked_for_is_written_without_rows_too(feed):
    first = json.loads(feed(0, None, "--format", "json").stdout)
    assert (first["rows"], first["learning"]) == ([], True)
    quiet = feed(1, None, "--format", "csv")
    assert (quiet.stdout.splitlines(), quiet.stderr) == ([",".join(CHANGE_COLUMNS)], "")


def test_metrics_are_cleared_by_the_next_run(tmp_path, feed):
    path, seen = tmp_path / "ctnor.prom", []
    for number, weights in [(0, None), (1, MORE), (2, MORE), (2, MORE)]:
        run = feed(number, weights, "-o", path)
        assert (run.status, run.stdout, run.stderr) == (0, "", "")
        metrics = {family.name: family.samples[0].value for family in text_string_to_metric_families(path.read_text())}
        seen.append((metrics["ctnor_changes"], metrics["ctnor_trace_end_timestamp_seconds"]))
    assert [changes for changes, _ in seen] == [0, 1, 0, 0]
    assert seen[0][1] < seen[1][1] < seen[2][1] == seen[3][1]


def test_names_and_models_reach_the_report(tmp_path, feed):
    (tmp_path / "names").write_text("10.0.0.1 shop\n")
    feed(0, None)
    report = json.loads(feed(1, MORE, "--names", tmp_path / "names", "--format", "json").stdout)
    assert [row["host_name"] for row in report["rows"]] == ["shop"]
    assert {(model["output_service"], model["period"]) for model in report["models"]} == {
        *(("db", "before"), ("db", "after"))
    }
    assert "decreased" in feed(2, None, "--format", "html").stdout


def test_all_lists_the_unchanged_pairs_and_is_no_alarm(feed):
    feed(0, None)
    run = feed(1, None, "--all", "--exit-code")
    assert run.status == 0 and {row["changed"] for row in run.rows} == {"false"}


@pytest.mark.parametrize("option", [("--by", "service"), ("--events", "packets"), ("--server-port", "80")])
def test_settings_that_change_the_pairs_are_refused(tmp_path, feed, option):
    feed(0, None)
    before = contents(tmp_path / "state")
    run = feed(1, MORE, *option)
    assert run.status == 2 and f"under {' '.join(option)};" in run.stderr
    assert contents(tmp_path / "state") == before
    assert feed(1, MORE, "--fdr", "0.001", "--host", "10.0.0.1").rows


def test_a_capture_can_come_from_a_pipe(tmp_path, feed, ctnor_process):
    feed(0, None)
    table = capture(tmp_path / "in", 1, MORE).read_bytes()
    assert len(ctnor_process("monitor", "--state", tmp_path / "state", "-", stdin=table).rows) == 1


@pytest.mark.parametrize("content", [None, b"", b"not a trace\n"])
def test_a_bad_trace_is_one_error(tmp_path, ctnor, content):
    if content is not None:
        (tmp_path / "bad").write_bytes(content)
    run = ctnor("monitor", "--state", tmp_path / "state", tmp_path / "bad")
    assert run.status == 2 and len(run.stderr.splitlines()) == 1 and "bad" in run.stderr


def test_a_baseline_with_nothing_to_test_says_so(feed):
    assert "nothing to monitor" in feed(0, None, "--exclude", "web", "--exclude", "api").stderr


def test_a_system_without_file_locks_is_told_so(feed, monkeypatch):
    monkeypatch.setitem(sys.modules, "fcntl", None)
    run = feed(0, None)
    assert run.status == 2 and "monitor needs the file locks of Linux or macOS" in run.stderr
