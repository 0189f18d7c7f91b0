"""A real scheduler and two workers, on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import pytest

from ctnor_cli.errors import CtnorError
from ctnor_cli.runtime import cluster as cluster_module
from ctnor_cli.runtime.pools import RunSettings, open_pool
from tests.support.cluster import complain
from tests.support.events import sample_frames, written
from tests.support.site import APP, minute
from tests.support.workloads import listing, pod

distributed = pytest.importorskip("distributed")


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


class Cluster:
    def __init__(self, stack, folder):
        self.stack, self.folder, self.workers = stack, folder, []
        found = folder / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", found)
        wait_until(lambda: found.exists() and found.read_text().rstrip().endswith("}"))
        self.address = json.loads(found.read_text())["address"]
        self.client = stack.enter_context(distributed.Client(self.address, set_as_default=False, timeout=60))

    def start(self, *arguments):
        local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        process = subprocess.Popen(
            [sys.executable, "-m", "dask", *map(str, arguments), *local],
            cwd=self.folder,  # not the client's, so that relative paths would fail
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            stderr=subprocess.DEVNULL,
        )
        self.stack.callback(lambda: (process.kill(), process.wait()))
        return process

    def staff(self, count):
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        for _ in range(count - len(self.workers)):
            self.workers.append(self.start("worker", self.address, "--nthreads", "1", "--no-nanny"))
        wait_until(lambda: len(self.client.nthreads()) == count)


@contextmanager
def running(folder):
    with ExitStack() as stack:
        yield Cluster(stack, folder)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with running(tmp_path_factory.mktemp("dask")) as started:
        yield started


@pytest.fixture
def rotated(tmp_path, monkeypatch):
    link_type, frames = sample_frames("shop-before.pcap.zst")
    (tmp_path / "ring").mkdir()
    for part in range(6):
        written(tmp_path / "ring" / f"{part}.pcap", frames[8200 * part : 8200 * (part + 1)], link_type)
    monkeypatch.chdir(tmp_path)
    return "deps", "ring", "--by", "service"


def test_no_workers(ctnor, cluster, rotated, monkeypatch):
    for worker in cluster.workers:
        worker.kill(), worker.wait()
    cluster.staff(0)
    monkeypatch.setattr(cluster_module, "CONNECT_S", 1)
    run = ctnor(*rotated, "--scheduler", cluster.address)
    assert (run.status, run.stderr) == (2, f"ctnor: error: --scheduler {cluster.address}: the cluster has no workers\n")


def test_the_report_equals_the_local_one(ctnor, cluster, rotated):
    cluster.staff(2)
    local = ctnor(*rotated)
    assert len(local.rows) > 40 and ctnor(*rotated, "--scheduler", cluster.address) == local


@pytest.mark.parametrize("command", ["deps", "changepoint", "traces"])
def test_workloads_and_endpoints_equal_the_local_ones(ctnor, cluster, tmp_path, command):
    cluster.staff(2)
    captures = minute(tmp_path, 0), minute(tmp_path, 1, app="10.0.1.2", queries=3)
    pods = [pod(f"app-{k}", address, owner="StatefulSet/app") for k, address in enumerate((APP, "10.0.1.2"))]
    options = "--by=endpoint", "--workloads", listing(tmp_path / "pods", *pods), "--format=json"
    arguments = command, *captures, *options, *["--split=+1m"] * (command == "changepoint")
    local = ctnor(*arguments, "--jobs=1")
    assert ("shop/app", "GET /items/*") in {(r["host"], r["input_endpoint"]) for r in json.loads(local.stdout)["rows"]}
    assert ctnor(*arguments, "--scheduler", cluster.address) == local == ctnor(*arguments, "--jobs=2")


def test_errors_and_warnings_reach_the_user(ctnor, cluster, rotated, caplog):
    cluster.staff(2)
    with open_pool(RunSettings(scheduler=cluster.address)) as pool:
        assert pool.map(partial(complain, "odd"), range(1500), "numbers") == list(range(1500))
    assert caplog.messages == ["odd 7"]
    Path("notes").write_text("Taken on Monday.\n")
    run = ctnor("info", "notes", "--scheduler", cluster.address)
    assert run.status == 2 and run.stderr.count("\n") == 1 and "notes: neither a capture" in run.stderr


def test_a_worker_killed_midway(ctnor, cluster, rotated):
    cluster.staff(2)
    victim = cluster.workers[0]
    (address,) = (address for address, pid in cluster.client.run(os.getpid).items() if pid == victim.pid)
    victim.send_signal(signal.SIGSTOP)  # so that it is sure to die with work undone
    command = [sys.executable, "-m", "ctnor_cli", *rotated, "--scheduler", cluster.address]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            wait_until(lambda: cluster.client.processing()[address])
        finally:
            victim.kill(), victim.wait()
        report = process.communicate(timeout=120)[0]
    assert process.returncode == 0 and report == ctnor(*rotated).stdout


def test_every_worker_gone(cluster, monkeypatch):
    cluster.staff(1)
    monkeypatch.setattr(cluster_module, "RESTART_S", 0)
    with (
        open_pool(RunSettings(scheduler=cluster.address)) as pool,
        pytest.raises(CtnorError, match="every worker is gone"),
    ):
        pool.map(os._exit, [1], "exits")
    cluster.workers[0].wait()


def test_an_unreachable_scheduler(ctnor, rotated, monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_S", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        run = ctnor(*rotated, "--scheduler", f"127.0.0.1:{unused.getsockname()[1]}")
    assert run.status == 2 and run.stderr.count("\n") == 1 and "cannot reach a Dask scheduler" in run.stderr


@pytest.mark.parametrize("address", ["foo://127.0.0.1:1", "127.0.0.1:x", "127.0.0.1", "127.0.0.1:99999"])
def test_a_malformed_address(address):
    with pytest.raises(CtnorError, match="is not an address such as"), open_pool(RunSettings(scheduler=address)):
        pass


def test_tls_without_certificates():
    with pytest.raises(CtnorError, match="no certificates"), open_pool(RunSettings(scheduler="tls://127.0.0.1:1")):
        pass


def test_without_dask(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(CtnorError, match=r"pip install 'ctnor-cli\[dask\]'"), open_pool(RunSettings(scheduler="x")):
        pass
