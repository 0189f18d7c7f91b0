import pytest

from ctnor_cli.errors import CtnorError
from ctnor_cli.report.report import NAME_COLUMNS
from ctnor_cli.workflows.shared.naming import named, read_names
from tests.support.reports import dependency, deps_report


def test_the_file_wins_over_the_trace_and_keys_stay(tmp_path):
    (tmp_path / "hosts").write_text("10.0.0.1 web\n10.0.0.1:tcp/80 portal\n10.0.0.2:tcp/5432 orders\n")
    rows = [
        dependency("10.0.0.1:tcp/80", "10.0.0.2:tcp/5432"),
        dependency("10.0.0.1:tcp/80", "10.0.0.2:tcp/22", client="10.0.0.3"),
        dependency("10.0.0.1:tcp/5432", "10.0.0.4:tcp/22", client="10.0.0.2", role="reply"),
    ]
    from_trace = {"10.0.0.1": "a.example", "10.0.0.2": "b.example", "10.0.0.3": "c.example", "10.9.9.9": "unused"}
    report = named(deps_report(rows), from_trace, read_names(tmp_path / "hosts"))
    assert [[row[column] for column in NAME_COLUMNS] for row in report.rows] == [
        ["web", "portal", "orders"],
        ["web", "c.example", "b.example"],
        ["web", "orders", None],
    ]
    assert [row | dict.fromkeys(NAME_COLUMNS) for row in report.rows] == rows
    assert "10.9.9.9" not in report.names


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(CtnorError, match="absent: cannot read the names"):
        read_names(tmp_path / "absent")


@pytest.mark.parametrize("command", ["deps", "changepoint", "monitor"])
def test_names_may_come_through_a_pipe(ctnor, ctnor_process, tmp_path, command):
    trace = tmp_path / "trace.csv"
    assert ctnor("simulate", "-o", trace).status == 0
    options = {"deps": [], "changepoint": ["--split", "+1h"], "monitor": ["--state", tmp_path / "state"]}[command]
    if command == "monitor":
        assert ctnor(command, trace, *options).status == 0
        trace = tmp_path / "later.csv"
        assert ctnor("simulate", "--seed", 1, "--start", "2024-01-02T00:00:00Z", "-o", trace).status == 0
    run = ctnor_process(command, trace, *options, "--all", "--names", "/dev/stdin", stdin=b"192.0.2.1 web\n")
    assert {row["host_name"] for row in run.rows} == {"web"}
