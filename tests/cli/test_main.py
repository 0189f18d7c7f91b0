import os
import signal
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


def test_writing_to_dev_stdout_keeps_what_a_log_holds(samples, tmp_path):
    (log := tmp_path / "log").write_text("old\n")
    for name in ("/dev/stdout", "/dev/fd/1"):
        with open(log, "a") as file:
            subprocess.run([*COMMAND, "info", samples / "proxy.pcap.zst", "-o", name], stdout=file, check=True)
    assert log.read_text().startswith("old\nfiles,") and log.read_text().count("files,") == 2


def test_the_first_interrupt_on_a_pipe_waits_for_the_end_of_the_input(samples):
    data = (samples / "shop-before.pcap.zst").read_bytes()
    usual = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen([*COMMAND, "info", "-"], stdin=-1, stdout=-1, stderr=-1, **usual) as process:
        process.stdin.write(data[:-100])  # More than a pipe holds, so the reading has begun.
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        stdout, stderr = process.communicate(data[-100:])
    assert process.returncode == 0 and b",48668," in stdout and b"Ctrl-C again" in stderr


@pytest.mark.parametrize(
    "option",
    [
        *(["--exclude", spec] for spec in ("redis", "6379/tcp", "tcp/99999", "tcp/1,tcp/2", "localhost:80")),
        ["--same-host", "10.77.0.10,127.0.0.l"],
        ["-o", "rows.csv.gz"],
    ],
)
def test_a_value_that_could_never_apply_is_refused(ctnor, samples, option):
    run = ctnor("channels", samples / "proxy.pcap.zst", *option)
    assert run.status == 2 and option[1].split(",")[-1] in run.stderr


def test_exclude_takes_an_address_with_a_bare_port(ctnor, samples):
    rows = ctnor("channels", samples / "proxy.pcap.zst", "--exclude", "10.77.0.53:53", "--exclude", "tcp/22").rows
    assert {row["service"] for row in rows} == {"tcp/80", "tcp/3128"}


def test_a_table_whose_every_row_is_unusable_is_an_error(ctnor, tmp_path):
    (tmp_path / "t.csv").write_text("time,direction,service\n1,in,\n2,out,\n")
    run = ctnor("deps", tmp_path / "t.csv")
    assert run.status == 2 and "every row was skipped: no service" in run.stderr


@pytest.mark.parametrize(
    ("closed", "arguments", "status", "words"),
    [
        ([1], ["simulate", "-q"], 2, "standard output: cannot write: it is closed"),
        ([1], ["simulate", "-q", "-o", "/dev/stdout"], 2, "/dev/stdout: cannot write"),
        ([0], ["info", "-"], 2, "standard input: nothing is piped in"),
        ([0, 1, 2], ["simulate", "-o", "table.csv"], 0, ""),
    ],
)
def test_a_closed_stream_matters_only_where_it_is_needed(ctnor, tmp_path, closed, arguments, status, words):
    closing = {"preexec_fn": lambda: [os.close(descriptor) for descriptor in closed]}
    done = subprocess.run([*COMMAND, *arguments], stderr=subprocess.PIPE, text=True, cwd=tmp_path, **closing)
    assert done.returncode == status and words in done.stderr and done.stderr.count("\n") == bool(status)
    assert status or (tmp_path / "table.csv").read_text() == ctnor("simulate").stdout
