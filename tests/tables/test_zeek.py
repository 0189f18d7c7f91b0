import json

import pytest

from ctnor_cli.trace import outcomes
from ctnor_cli.trace.trace import SERVED
from tests.support.events import links, loaded
from tests.support.tables import events, read, refusal

FIELDS = "ts uid id.orig_h id.orig_p id.resp_h id.resp_p proto service duration conn_state history"
ROWS = [
    "1709294400.000001 C1 10.0.0.9 51000 10.0.0.1 80 tcp http 0.250000 SF ShADadFf",
    "1709294400.100000 C2 2001:db8::1 51001 2001:db8::53 53 udp dns - S0 D",
    '1709294400.200000 "C3 10.0.0.1 51002 10.0.0.2 5432 tcp - 3.000000 S0 S',
    "1709294400.300000 C4 10.0.0.1 8 10.0.0.2 0 icmp - 0.000100 OTH -",
    "1709294400.400000 C5 10.0.0.2 6379 10.0.0.1 51003 tcp - 9.000000 OTH DadA",
]
START = 1709294400 * 10**9
EXPECTED = [
    (START + 1000, START + 250_001_000, "out", "request", "tcp/80", "10.0.0.9", "10.0.0.1"),
    (START + 100_000_000, START + 100_000_000, "out", "request", "udp/53", "2001:db8::1", "2001:db8::53"),
    (START + 200_000_000, START + 200_000_000, "out", "request", "tcp/5432", "10.0.0.1", "10.0.0.2"),
]


def log(rows=ROWS, fields=FIELDS):
    lines = ["#set_separator ,", "#unset_field -", "#path conn", f"#fields {fields}", "#types time string", *rows]
    return "#separator \\x09\n" + "\n".join([*lines, "#close 2024-03-01-13-00-00\n"]).replace(" ", "\t")


def json_log():
    records = [{k: v for k, v in zip(FIELDS.split(), row.split(), strict=True) if v != "-"} for row in ROWS]
    numbers = {"ts": float, "duration": float, "id.orig_p": int, "id.resp_p": int}
    return "".join(json.dumps({k: numbers.get(k, str)(v) for k, v in record.items()}) + "\n" for record in records)


FORMS = {
    "tabs": log(),
    "two logs joined": log(ROWS[:2]) + log([row + " x" for row in ROWS[2:]], FIELDS + " extra"),
    "json": json_log(),
    "json with underscores": json_log().replace("id.", "id_"),
    "json with ISO times": json_log()
    .replace('"ts": 1709294400', '"ts": "2024-03-01T12:00:00')
    .replace(', "u', 'Z", "u'),
    "as csv": "\n".join([FIELDS, *ROWS]).replace(" ", ",").replace('"', ""),
}


@pytest.mark.parametrize("form", FORMS)
def test_connections_are_calls_of_the_originator(form):
    table = read(FORMS[form])
    assert events(table) == EXPECTED
    assert table.mirrored.all() and table.port.tolist() == [51000, 51001, 51002]
    assert table.skipped.total() == 2 and ["handshake" in warning for warning in table.warnings] == [True]


def test_millisecond_times_leave_durations_in_seconds():
    table = read(json_log().splitlines()[0].replace("1709294400.000001", "1709294400001"))
    assert (table.time[0], table.end[0], table.warnings) == (START + 10**6, START + 251 * 10**6, [])


def test_other_logs_are_refused():
    dns = log(["1709294400.1 C1 10.0.0.9 51000 10.0.0.1 53 udp x"], FIELDS.partition("service")[0] + "query")
    assert "only conn.log" in refusal(dns)
    assert "only conn.log" in refusal(log() + dns)


@pytest.mark.parametrize(("good", "bad", "column"), [("80", "80000", "id.resp_p"), ("tcp", "http", "proto")])
def test_a_bad_cell_names_its_line(good, bad, column):
    assert f"line 7: the {column} '{bad}'" in refusal(log().replace(f"\t{good}", f"\t{bad}"))


@pytest.mark.parametrize(("good", "bad"), [("ShADadFf", "17"), ("0.250000", "long"), ("51000", "x")])
def test_a_bad_optional_cell_costs_no_row(good, bad):
    table = read(log(ROWS[:3]).replace(f"\t{good}", f"\t{bad}"))
    assert len(table.time) == 3 and ["(line 7)" in warning for warning in table.warnings] == [True]


def test_a_first_json_line_may_lack_a_field():
    table = read(json_log().replace('"proto": "tcp", ', "", 1))
    assert events(table) == EXPECTED[1:] and "lacks a field" in table.warnings[0]


def trace_of(folder, rows):
    (folder / "conn.log").write_text(log(rows))
    return loaded(folder / "conn.log")


@pytest.mark.parametrize(
    ("ending", "outcome", "served"),
    [
        ("SF ShADadFf", "answered", True),
        ("SF -", "answered", True),
        ("REJ Sr", "refused", False),
        ("REJ -", "refused", False),
        ("S0 S", "unanswered", False),
        ("RSTR ShADar", "reset", True),
        ("SF ShADaFf", "", True),
        ("SH SADF", "", True),
        ("SF DadAFf", "answered", True),
    ],
)
def test_outcomes(tmp_path, ending, outcome, served):
    trace = trace_of(tmp_path, [f"1709294400.5 C1 10.0.0.9 51000 10.0.0.1 80 tcp - 0.25 {ending}"])
    assert (outcomes.NAMES[trace.outcome[0]], bool(trace.seen[0] & SERVED)) == (outcome, served)


def test_a_connection_that_sends_nothing_is_no_call():
    table = read(log([ROWS[0], ROWS[0].replace("ShADadFf", "ShAFf"), ROWS[0].replace("ShADadFf", "ShR")]))
    assert (len(table.time), table.rows, table.warnings) == (1, 3, [])


def test_a_scan_is_left_out_but_not_a_service_that_is_down(tmp_path, caplog):
    scan = [f"1709294401.{port} C 10.0.0.66 40000 10.0.0.1 {port} tcp - 0.0001 REJ Sr" for port in range(1000, 1300)]
    down = [f"1709294402.{n} C 10.0.0.1 {41000 + n} 10.0.0.2 5432 tcp - 0.0001 REJ Sr" for n in range(300)]
    trace = trace_of(tmp_path, [ROWS[0], *scan, *down])
    assert links(trace) == {("10.0.0.9", "10.0.0.1", "tcp/80"), ("10.0.0.1", "10.0.0.2", "tcp/5432")}
    assert "a scan by 10.0.0.66: 300 calls" in caplog.text
