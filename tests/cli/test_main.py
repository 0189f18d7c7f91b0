import subprocess
import sys

import pytest

COMMAND = [sys.executable, "-m", "ctnor_cli"]


def imports_of(*arguments):
    done = subprocess.run([sys.executable, "-X", "importtime", *COMMAND[1:], *map(str, arguments)], capture_output=True)
    assert done.returncode == 0
    return {line.rpartition("|")[2].strip() for line in done.stderr.decode().splitlines()}


def test_help_imports_nothing_heavy():
    assert not imports_of("--help") & {"numpy", "numba", "pandas", "scipy"}


def test_deps_on_a_capture_imports_neither_pandas_nor_scipys_statistics(ctnor, samples):
    ctnor("deps", samples / "proxy.pcap.zst")  # Compiling does need SciPy.
    assert not imports_of("deps", samples / "proxy.pcap.zst") & {"pandas", "scipy.stats", "scipy.optimize"}


@pytest.mark.parametrize("content", [None, b"", b"\x89PNG\r\n\x1a\n" + bytes(99), b"Dear all,\nhello\n"])
@pytest.mark.parametrize("command", [["deps"], ["bound"], ["info"], ["channels"], ["changepoint", "--scan"]])
def test_a_missing_empty_or_foreign_file_gets_one_line_and_status_2(ctnor, tmp_path, command, content):
    if content is not None:
        (tmp_path / "trace.pcap").write_bytes(content)
    run = ctnor(*command, tmp_path / "trace.pcap")
    assert (run.status, run.stdout, run.stderr.count("\n")) == (2, "", 1)
    assert "trace.pcap" in run.stderr and "internal" not in run.stderr


def test_a_mistaken_option_gets_one_line(ctnor):
    run = ctnor("deps", "x", "--by", "colour")
    assert (run.status, run.stderr.count("\n")) == (2, 1)


def test_a_crash_is_status_2_and_one_line(ctnor, monkeypatch):
    monkeypatch.setattr("ctnor_cli.workflows.deps.deps", lambda *_, **__: 1 / 0)
    run = ctnor("deps", "x")
    assert (run.status, run.stderr.count("\n")) == (2, 1) and "ZeroDivisionError" in run.stderr


def test_a_closed_pipe_is_silent(samples):
    with subprocess.Popen([*COMMAND, "events", samples / "proxy.pcap.zst"], stdout=-1, stderr=-1) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_disk_behind_stdout_or_stderr_is_status_2(samples):
    with open("/dev/full", "w") as full:
        assert subprocess.run([*COMMAND, "info", "missing"], stderr=full).returncode == 2
        assert subprocess.run([*COMMAND, "info", samples / "proxy.pcap.zst"], stdout=full, stderr=full).returncode == 2
