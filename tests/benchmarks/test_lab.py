import csv
import os
import random
import shutil
import subprocess
import sys
import time
from pathlib import Path

import dpkt
import pytest

from benchmarks.lab import needs
from benchmarks.lab.network import open_lab
from benchmarks.lab.proxy.resolver import answer
from benchmarks.lab.proxy.truth import read_truth
from benchmarks.lab.shop.addresses import hosts_file
from benchmarks.lab.shop.plan import draw
from benchmarks.lab.shop.truth import count_calls, truth_rows

SAMPLE_SEED = 704


def test_the_samples_seed_still_draws_the_samples_site(samples):
    with open(samples / "shop-truth.csv") as file:
        rows = [row for row in csv.DictReader(file) if not row["cause"].startswith("10.77.0.5:")]
    plan = draw(SAMPLE_SEED)
    planned = {(s, step.target) for steps in (plan.before, plan.after) for s in steps for step in steps[s]}
    planned |= {(f"{app}:timer", timer.target) for app, timers in plan.timers.items() for timer in timers}
    assert {(row["cause"], row["target"]) for row in rows} <= planned
    assert {(row["cause"], row["target"]): row["change"] for row in rows if row["change"]} == plan.changes
    assert (samples / "shop.names").read_text() == hosts_file()


@pytest.mark.parametrize("seed", random.Random(0).sample(range(10_000), 5))
def test_the_listed_changes_are_all_that_differs_between_periods(seed):
    plan, found = draw(seed), {}
    before, after = ({(s, x.target): x for s in steps for x in steps[s]} for steps in (plan.before, plan.after))
    for pair in before.keys() | after.keys():
        old, new = before.get(pair), after.get(pair)
        if not old or not new:
            found[pair] = "added" if new else "dropped"
        elif new.think > old.think:
            found[pair] = "later"
        elif new != old:
            found[pair] = "more" if new.probability * new.times > old.probability * old.times else "less"
    assert found == plan.changes


def test_proxy_truth_counts_upstream_requests_per_half():
    log = "10.0 a x HIER_DIRECT\n19.0 a x HIER_DIRECT\n12.0 a - HIER_NONE\n20.0 b y HIER_DIRECT\n16.0 b - HIER_DIRECT\n"
    truth = read_truth(log)
    assert truth.middle == 15
    assert truth.pairs == [("a", "x", 2, 1, 1), ("b", "y", 1, 0, 1)]
    assert truth.clients == [("a", 3, 2, 1), ("b", 2, 0, 2)]
    with pytest.raises(needs.LabError, match="no browser made a request"):
        read_truth("")


def test_shop_truth_counts_each_attempt_within_a_period():
    lines = ["0.5 a:1 b:2", "1.5 a:1 b:2", "3.5 a:1 b:2, b:2", "5.5 a:1 c:3", "5.6 a:1 -"]
    calls = count_calls(lines, {"before": (1, 2), "busier": (3, 4), "after": (5, 6)})
    assert truth_rows(calls, {("a:1", "c:3"): "added"}) == [
        ("a:1", "b:2", 1, 2, 0, ""),
        ("a:1", "c:3", 0, 0, 1, "added"),
    ]


def test_the_resolver_gives_an_origins_address():
    reply = dpkt.dns.DNS(answer(bytes(dpkt.dns.DNS(id=7, qd=[dpkt.dns.DNS.Q(name="h251.test")]))))
    assert (reply.id, reply.qr, reply.an[0].ip) == (7, 1, bytes([10, 88, 2, 2]))


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
def test_what_is_missing_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    with pytest.raises(needs.LabError, match="root"):
        needs.require([], [])
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(needs.LabError, match=r"nginx not found.*nginx-light"):
        needs.require(["nginx"], [])
    monkeypatch.setattr(needs, "ALWAYS", ())
    with pytest.raises(needs.LabError, match=r"cannot import no_such_module.*\[lab\]"):
        needs.require([], ["no_such_module"])


def _can_make_namespaces():
    tools = all(map(shutil.which, ("unshare", *needs.ALWAYS)))
    return tools and subprocess.run(["unshare", "--net", "--mount", "true"], capture_output=True).returncode == 0


def _alive(pid):
    try:
        return ") Z " not in Path(f"/proc/{pid}/stat").read_text()
    except OSError:
        return False


@pytest.mark.skipif(not _can_make_namespaces(), reason="needs root and iproute2")
def test_a_server_that_dies_ends_the_lab_and_nothing_is_left():
    leaves_a_worker = "import os, sys, time; pid = os.fork() or time.sleep(60); sys.exit(f'worker {pid}')"
    with pytest.raises(needs.LabError, match="server on a ended with status 1") as error, open_lab() as lab:
        lab.add_host("a", "10.77.0.1")
        assert lab.run("a", "ip", "route", "show", "default") == ""
        client = lab.start("a", "sleep", 60)
        lab.start("a", sys.executable, "-c", leaves_a_worker, name="server")
        lab.finish(client)
    assert client.status is not None and not lab.work.exists()
    assert not list(Path("/run/netns").glob(f"{lab.name}-*"))
    worker, deadline = int(error.value.message.split()[-1]), time.monotonic() + 10
    while _alive(worker) and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not _alive(worker)
