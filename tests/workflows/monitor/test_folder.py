"""The state folder under real kills, write failures and rival processes. Forks spare each one the start-up."""

import io
import itertools
import json
import multiprocessing
import os
import resource
import shutil
import signal
import sys
from pathlib import Path

import pytest

from ctnor_cli.cli.main import run
from ctnor_cli.workflows.monitor import folder
from ctnor_cli.workflows.monitor.state import decode, encode
from tests.support.monitor import capture, contents, named_changes

MORE = {("web", "db"): 2.0}
INCREASED = [("web", "db", "increased")]


@pytest.fixture
def state(tmp_path, ctnor):
    assert ctnor("monitor", "--state", tmp_path / "state", capture(tmp_path / "captures", 0)).status == 0
    return tmp_path / "state"


@pytest.fixture
def changed(tmp_path):
    return capture(tmp_path / "captures", 1, MORE)


def forked(arguments, prepare=lambda: None):
    def child():
        prepare()
        os._exit(run(["monitor", "--jobs=1", *map(str, arguments)]))

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    return process


def status_of(process):
    process.join(120)
    return process.exitcode


def kill_at(step):
    """Has the process killed just before its `step`th call that alters the disk, once it is past the comparison."""
    steps, tidy = itertools.count(), folder.tidy

    def watch(frame, event, function):
        altering = event == "c_call" and function.__name__ in ("write", "flush", "fsync", "replace", "unlink")
        ours = Path(frame.f_code.co_filename).name in ("atomic.py", "folder.py", "output.py", "pathlib.py", "_local.py")
        if altering and ours and next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    folder.tidy = lambda path: (sys.setprofile(watch), tidy(path))


def test_a_kill_at_any_step_loses_no_alarm(tmp_path, ctnor, state, changed):
    options = ["--baseline=1", changed]  # so that a period is removed too
    assert ctnor("monitor", "--state", shutil.copytree(state, tmp_path / "unharmed"), *options).rows
    outcomes = set()
    for step in itertools.count():
        copy, report = shutil.copytree(state, tmp_path / f"state-{step}"), tmp_path / f"report-{step}.csv"
        status = status_of(forked(["--state", copy, "-o", report, *options], lambda step=step: kill_at(step)))
        if status == 0:
            break
        assert status == -signal.SIGKILL
        again = ctnor("monitor", "--state", copy, *options)
        outcomes.add((report.exists() and "increased" in report.read_text(), named_changes(again.rows) == INCREASED))
        assert again.stderr == "" and contents(copy) == contents(tmp_path / "unharmed")
    assert outcomes == {(False, True), (True, True), (True, False)}


def test_a_kill_during_the_first_run_leaves_a_usable_folder(tmp_path, ctnor, state):
    first = tmp_path / "captures"
    for step in itertools.count():
        fresh = tmp_path / f"state-{step}"
        if status_of(forked(["--state", fresh, first], lambda step=step: kill_at(step))) == 0:
            break
        again = ctnor("monitor", "--state", fresh, first)
        assert (again.status, again.stdout, again.stderr) == (0, "", "") and contents(fresh) == contents(state)
    assert step >= 12


@pytest.mark.parametrize("room", [0, 4096])
def test_a_full_disk_changes_nothing(ctnor, state, changed, room):
    def limit():
        sys.stderr = io.StringIO()  # The captured one is a file too.
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    before = contents(state)
    assert status_of(forked(["--state", state, changed], limit)) == 2 and contents(state) == before
    assert named_changes(ctnor("monitor", "--state", state, changed).rows) == INCREASED


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_report_that_cannot_be_written_is_made_again(ctnor, state, changed):
    before = contents(state)
    failed = ctnor("monitor", "--state", state, changed, "-o", "/dev/full")
    assert failed.status == 2 and "No space left" in failed.stderr and contents(state) == before
    assert named_changes(ctnor("monitor", "--state", state, changed).rows) == INCREASED


def test_overlapping_runs_raise_one_alarm(tmp_path, state, changed):
    runs = [forked(["--state", state, changed, "--exit-code", "-o", tmp_path / f"{n}.csv"]) for n in range(3)]
    assert sorted(map(status_of, runs)) == [0, 0, 1]


def test_a_run_does_not_wait_for_ever(ctnor, state, changed, monkeypatch):
    monkeypatch.setattr(folder, "LONGEST_WAIT_S", 0)
    with folder.locked(state):
        result = ctnor("monitor", "--state", state, changed)
    assert result.status == 2 and "another ctnor monitor" in result.stderr


def edit(pattern, change):
    def damage(state):
        path = next(state.glob(pattern))
        path.unlink() if change is None else path.write_bytes(change(path.read_bytes()))
        return path.name

    return damage


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (edit("state.json", lambda data: data[:-20]), "damaged"),
        (edit("state.json", lambda data: b""), "damaged"),
        (edit("state.json", lambda data: data.replace(b'"number": 1', b'"number": 2')), "checksum"),
        (edit("state.json", lambda data: data.replace(b'"version": 2', b'"version": 3')), "version 3"),
        (edit("state.json", lambda data: b'{"theme": "dark"}'), "not a monitor's state"),
        (edit("state.json", lambda data: b"[" + b"[]," * 3_000_000), "over the limit"),
        (edit("state.json", None), "missing"),
        (edit("*.ctnor", lambda data: data[:-1] + bytes([data[-1] ^ 1])), "checksum"),
        (edit("*.ctnor", None), "missing"),
    ],
)
def test_damaged_or_newer_state_is_refused_and_left_alone(ctnor, state, changed, damage, words):
    name, before = damage(state), contents(state)
    result = ctnor("monitor", "--state", state, changed)
    (line,) = result.stderr.splitlines()
    assert result.status == 2 and name in line and words in line
    assert contents(state) == before


def test_somebody_elses_folder_or_a_file_is_refused(ctnor, changed):
    before = contents(changed.parent)
    assert "new or empty folder" in ctnor("monitor", "--state", changed.parent, changed).stderr
    assert "cannot be the state folder" in ctnor("monitor", "--state", changed, changed).stderr
    assert contents(changed.parent) == before


def test_other_files_in_the_state_folder_stay(ctnor, state, changed):
    (state / "notes.txt").write_text("mine")
    assert ctnor("monitor", "--state", state, changed, "--baseline=1").rows
    assert (state / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("version", [1, 2])
def test_kept_state_is_still_understood(tmp_path, ctnor, version):
    """It learnt captures 0 and 1, and reported that web -> db increased in the middle of capture 2."""
    state = shutil.copytree(Path(__file__).parent / f"state-v{version}", tmp_path / "state")
    stored = (state / "state.json").read_bytes()
    then, now = json.loads(stored), json.loads(encode(decode(stored, "kept")))["state"]
    assert then["version"] == version and holds(now, then["state"])
    both = capture(tmp_path / "captures", 3, {("web", "db"): 4.0, ("web", "cache"): 0.0})
    assert named_changes(ctnor("monitor", "--state", state, both).rows) == [("web", "cache", "dropped")]


def holds(now, then):
    """Whether all of `then` is in `now`, which may have further keys, and further columns in a pair."""
    if isinstance(then, dict):
        return all(holds(now[key], value) for key, value in then.items())
    return len(now) >= len(then) and all(map(holds, now, then)) if isinstance(then, list) else now == then
