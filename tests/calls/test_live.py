"""tcpdump piped into ctnor, on the loopback of a network namespace that the test makes."""

import csv
import io
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
set -e
ip link set lo up
mkfifo pipe
"$0" -m ctnor_cli deps - < pipe &
reader=$!
tcpdump -Z root -i lo -s 128 --immediate-mode -U -w - > pipe 2> log &
writer=$!
until grep -qs listening log; do kill -0 $writer; sleep 0.05; done
"$0" "$1"
sleep 0.5
kill $writer
wait $reader
"""


def can_capture():
    tools = all(map(shutil.which, ("tcpdump", "unshare", "ip")))
    return tools and subprocess.run(["unshare", "-n", "true"], capture_output=True).returncode == 0


@pytest.mark.skipif(not can_capture(), reason="needs tcpdump and the right to make a network namespace")
def test_a_live_capture_on_loopback(tmp_path):
    command = ["unshare", "-n", "sh", "-c", SCRIPT, sys.executable, Path(__file__).with_name("live.py")]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=180)
    assert done.returncode == 0, done.stderr
    rows = [row for row in csv.DictReader(io.StringIO(done.stdout)) if row["output_service"] == "tcp/6379"]
    assert [(row["host"], row["input_service"], row["input_events"]) for row in rows] == [
        ("127.0.0.1", "tcp/8000", "100")
    ]
    assert float(rows[0]["weight"]) == pytest.approx(1, abs=0.1)
