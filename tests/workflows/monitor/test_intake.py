import gzip
import os
import shutil

import pytest

from ctnor_cli.workflows.monitor import captures, intake
from ctnor_cli.workflows.monitor.folder import read_period, read_state
from ctnor_cli.workflows.monitor.run import monitor
from ctnor_cli.workflows.shared.settings import Settings
from tests.support.monitor import SECONDS, START, capture, contents, named_changes

MORE = {("web", "db"): 2.0}
INCREASED = [("web", "db", "increased")]


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "captures"


@pytest.fixture
def run(tmp_path, folder):
    return lambda *sources: monitor(sources or [folder], tmp_path / "state", Settings())


def events_held(tmp_path):
    return sum(len(read_period(tmp_path / "state", period)) for period in read_state(tmp_path / "state").periods)


def rows_in(*paths):
    return sum(len(path.read_text().splitlines()) - 1 for path in paths)


@pytest.mark.parametrize("held", [captures.HELD_EVENTS, 0])
def test_captures_are_taken_in_order_of_time_not_of_name(folder, run, monkeypatch, held):
    monkeypatch.setattr(captures, "HELD_EVENTS", held)
    capture(folder, 0)
    run()
    capture(folder, 2, MORE).rename(folder / "a")
    capture(folder, 1).rename(folder / "b")
    report = run(folder / "*")
    assert named_changes(report.rows) == INCREASED
    assert report.captures == [str(folder / "b"), str(folder / "a")]
    assert report.rows[0]["change_time"].startswith("2023-11-14T22:33:2")  # date -ud @1700001200


def test_a_renamed_compressed_or_converted_capture_is_ignored(tmp_path, folder, run, ctnor, caplog):
    first = capture(folder, 0)
    run()
    second = capture(folder, 1, MORE)
    assert run().rows
    held = events_held(tmp_path)
    (folder / "copy.gz").write_bytes(gzip.compress(first.read_bytes()))
    assert ctnor("events", second, "-o", folder / "saved.ctnor").status == 0
    second.rename(folder / "renamed")
    assert run().captures == []
    assert events_held(tmp_path) == held and not caplog.records


def test_an_unchanged_folder_is_neither_read_nor_written(tmp_path, folder, run, monkeypatch):
    capture(folder, 0)
    run()
    before = contents(tmp_path / "state")
    monkeypatch.delattr(captures, "load")
    assert run().rows == [] and contents(tmp_path / "state") == before


@pytest.mark.parametrize("start", [START, 0])
def test_a_file_that_grows_counts_each_event_once(tmp_path, folder, run, caplog, start):
    path = capture(folder, 0, MORE, since=0.7, start=start)
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:1400]))
    run()
    path.write_text("".join(lines))
    assert named_changes(run().rows) == INCREASED
    assert events_held(tmp_path) == len(lines) - 1 and not caplog.records


def test_a_capture_that_tcpdump_is_still_writing_is_no_trouble(tmp_path, folder, run, samples, caplog):
    import zstandard

    with zstandard.open(samples / "shop-before.pcap.zst") as file:
        whole = file.read(400_000)
    folder.mkdir()
    (folder / "next.pcap").touch()
    for size in (len(whole) // 2 + 1, len(whole)):
        (folder / "now.pcap").write_bytes(whole[:size])
        report = run()
        assert (report.rows, report.captures) == ([], [str(folder / "now.pcap")])
    assert not caplog.records


def test_an_older_capture_is_left_out_with_one_warning(tmp_path, folder, run, caplog):
    newer = capture(folder, 5)
    run()
    capture(folder, 1, MORE)
    assert run().rows == run().rows == []
    (warning,) = caplog.messages
    assert "-01.csv: all of it is older than the end of the baseline" in warning
    assert events_held(tmp_path) == rows_in(newer)


def test_an_overlap_counts_once(tmp_path, folder, run, caplog):
    first = capture(folder, 0)
    run()
    second = capture(folder, 1)
    expected = rows_in(first, second)
    second.write_text(second.read_text() + "".join(first.read_text().splitlines(keepends=True)[-100:]))
    assert run().rows == []
    assert events_held(tmp_path) == expected and not caplog.records


def test_several_hosts_captures_of_one_time_are_one_period(tmp_path, folder, run, caplog):
    for number, weights in enumerate([None, MORE, MORE]):
        capture(folder, number)
        capture(folder, number, weights, host="10.0.0.2")
        assert [row["host"] for row in run().rows] == ["10.0.0.2"] * (number == 1)
    assert len(read_state(tmp_path / "state").periods) == 3 and not caplog.records


def test_recordings_that_each_start_at_zero_follow_one_another(folder, run):
    found = [run(capture(folder, n, weights, start=-n * SECONDS)).rows for n, weights in enumerate([None, MORE, MORE])]
    assert list(map(named_changes, found)) == [[], INCREASED, []]


def test_files_that_no_longer_fit_the_seen_list_stay_quiet(tmp_path, folder, run, monkeypatch, caplog):
    monkeypatch.setattr(intake, "MOST_SEEN", 2)
    for number in range(4):
        capture(folder, number)
        assert len(run().captures) == 1
    assert len(read_state(tmp_path / "state").seen) == 2 and not caplog.records


def test_the_state_folder_may_lie_among_the_captures(folder, caplog):
    for number in range(2):
        path = capture(folder, number)
        assert monitor([folder], folder / "state", Settings()).captures == [str(path)]
    assert not caplog.records


def test_a_stray_file_is_mentioned_once(folder, run, caplog):
    capture(folder, 0)
    (folder / "README").write_text("Captures of the shop.\n")
    run()
    run()
    assert len(caplog.messages) == 1 and "README" in caplog.text


def test_a_file_that_is_rotated_away_during_the_run_is_passed_over(folder, run, monkeypatch):
    kept, doomed, load = capture(folder, 0), capture(folder, 1), captures.load

    def load_and_rotate(*arguments):
        if os.path.exists(doomed):
            shutil.move(doomed, folder.parent)
        return load(*arguments)

    monkeypatch.setattr(captures, "load", load_and_rotate)
    assert run().captures == [str(kept)]
