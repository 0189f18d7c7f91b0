import os
import signal
import subprocess
import sys
import threading
import time

import pytest

from ctnor_cli.errors import CtnorError
from ctnor_cli.runtime.forks import Forks, aside


@pytest.fixture(autouse=True)
def no_other_threads(monkeypatch):
    """Earlier tests may have left idle threads, which would turn the forks into threads."""
    monkeypatch.setattr(threading, "enumerate", lambda: [threading.main_thread()])


def test_every_item_is_done_in_order_by_several_processes():
    found = Forks(3).map(lambda item: (time.sleep(0.0005), item, os.getpid())[1:], range(700), "items")
    assert [item for item, _ in found] == list(range(700))
    assert len({process for _, process in found}) > 1


def test_the_first_error_reaches_the_caller():
    def work(item):
        if item >= 3:
            raise CtnorError(f"item {item}")

    with pytest.raises(CtnorError, match="item 3"):
        Forks(2).map(work, range(50), "items")


def test_a_killed_worker_is_an_error_and_not_a_missing_result():
    parent = os.getpid()

    def work(_):
        time.sleep(0.01) if os.getpid() == parent else os.kill(os.getpid(), signal.SIGKILL)

    with pytest.raises(CtnorError, match="was killed"):
        Forks(2).map(work, range(100), "items")


def test_the_caller_may_ignore_sigchld():
    usual = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        with aside(lambda: None):
            time.sleep(0.2)
        assert Forks(2).map(abs, range(-3, 0), "items") == [3, 2, 1]
    finally:
        signal.signal(signal.SIGCHLD, usual)


@pytest.mark.skipif(sys.platform != "linux", reason="forks only on Linux")
@pytest.mark.parametrize("end", [signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize("use", ["Forks(2).map(work, range(2), '')", "with aside(work): work()"])
def test_no_worker_outlives_its_parent(end, use):
    script = "import os, time\nfrom ctnor_cli.runtime.forks import *\n"
    script += f"def work(*_): os.write(1, b'x'); time.sleep(60)\n{use}"
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        assert parent.stdout.read(2) == b"xx"
        parent.send_signal(end)
        assert parent.communicate(timeout=30)[0] == b""  # The pipe stays open while any worker lives.
