import json

import pytest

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
    assert table.mirrored.all() and table.warnings == []
    assert table.skipped == {"neither TCP nor UDP": 1, "TCP connection whose start Zeek did not see": 1}


def test_millisecond_times_leave_durations_in_seconds():
    table = read(json_log().splitlines()[0].replace("1709294400.000001", "1709294400001"))
    assert (table.time[0], table.end[0], table.warnings) == (START + 10**6, START + 251 * 10**6, [])


def test_other_logs_are_refused():
    dns = log(["1709294400.1 C1 10.0.0.9 51000 10.0.0.1 53 udp x"], FIELDS.partition("service")[0] + "query")
    assert "only conn.log" in refusal(dns)
    assert "only conn.log" in refusal(log() + dns)


@pytest.mark.parametrize(
    ("good", "bad", "column"), [("80", "80000", "id.resp_p"), ("tcp", "http", "proto"), ("ShADadFf", "17", "history")]
)
def test_a_bad_cell_names_its_line(good, bad, column):
    assert f"line 7: the {column} '{bad}'" in refusal(log().replace(f"\t{good}", f"\t{bad}"))
