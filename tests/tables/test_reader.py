import codecs
import contextlib
import gzip
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ctnor_cli.errors import CtnorError
from ctnor_cli.report.text import csv_text
from ctnor_cli.tables import text
from tests.support.tables import events, read, refusal

HEADER = "time,direction,service,host,remote,role,end\n"
FIRST = "1709294400.000000001,in,café,10.0.0.1,10.0.0.9,request,1709294400.5\n"
SECOND = "1709294400.25,out,tcp/5432,10.0.0.1,2001:db8::1,reply,\n"
CSV = HEADER + FIRST + SECOND
EXPECTED = [
    (1709294400_000000001, 1709294400_500000000, "in", "request", "café", "10.0.0.1", "10.0.0.9"),
    (1709294400_250000000, 1709294400_250000000, "out", "reply", "tcp/5432", "10.0.0.1", "2001:db8::1"),
]
RECORDS = [dict(zip(HEADER.strip().split(","), row.strip().split(","), strict=True)) for row in (FIRST, SECOND)]
JSON_LINES = "".join(json.dumps(record) + "\n" for record in RECORDS)


def each_line(change, content=CSV):
    return "".join(change(line) + "\n" for line in content.splitlines())


FORMS = {
    "plain": CSV,
    "utf-8 mark": codecs.BOM_UTF8 + CSV.encode(),
    "utf-16": CSV.encode("utf-16"),
    "utf-16 big-endian, no mark": CSV.encode("utf-16-be"),
    "utf-32": CSV.encode("utf-32"),
    "code page in an unused column": each_line(lambda line: line + ",@").encode().replace(b"@", b"\xe9"),
    "gzip": gzip.compress(CSV.encode()),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "no last line end": CSV.rstrip(),
    "tabs": CSV.replace(",", "\t"),
    "bars": CSV.replace(",", "|"),
    "spaces": CSV.replace("reply,", "reply,-").replace(",", "   "),
    "semicolons and decimal commas": CSV.replace(",", ";").replace("400.", "400,"),
    "sep line": "sep=;\n" + CSV.replace(",", ";"),
    "quoted and padded": each_line(lambda line: ", ".join(f'"{cell}"' for cell in line.split(","))),
    "title": 'Calls by time direction service\n"Exported, today\n\n' + CSV,
    "comments": "# time,direction,service\n" + HEADER + FIRST + "# restarted at 12:00\n" + SECOND,
    "empty rows": HEADER + "\n,,,,,,\n" + FIRST + "  \n" + SECOND + "\n\n",
    "header case": HEADER.upper().replace(",", " ,") + FIRST + SECOND,
    "other names": CSV.replace("time", "@timestamp").replace("remote", "remote_addr"),
    "units row": HEADER + "(s),,,,,,(s)\n" + FIRST + SECOND,
    "trailing separator": HEADER + each_line(lambda line: line + ",", FIRST + SECOND),
    "column order": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "joined files": HEADER + FIRST + "\ufeff" + each_line(lambda x: ",".join(x.split(",")[::-1]), HEADER + SECOND),
    "keywords": CSV.replace(",in,", ", Inbound,").replace("reply", "RESPONSE").replace("tcp/", "TCP/"),
    "decomposed accent": CSV.replace("é", "e\u0301"),
    "address spellings": CSV.replace("2001:db8::1", "[2001:0DB8:0:0::1]").replace("10.0.0.9", "::ffff:10.0.0.9"),
    "json lines": JSON_LINES,
    "json numbers": JSON_LINES.replace('"1709294400.000000001"', "1709294400.000000001").replace('""', "null"),
    "json with a key missing or added": JSON_LINES.replace('"end": ""', '"tags": {"a": [1]}'),
    "json array": json.dumps(RECORDS, indent=2),
    "json in utf-16": JSON_LINES.encode("utf-16"),
}


@pytest.mark.parametrize("block", [1 << 20, 61])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_events(form, block, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK_BYTES", block)
    table = read(FORMS[form])
    assert (events(table), table.warnings, table.rows) == (EXPECTED, [], 2)
    assert not table.mirrored.any()


def test_optional_columns_have_defaults():
    assert events(read("time,direction,service\n0.5,out,unit 7\n")) == [
        (500_000_000, 500_000_000, "out", "request", "unit 7", "host", "*")
    ]


def test_a_name_may_start_like_a_comment():
    assert read("service,direction,time\n#general,in,-0.5\n").services == ("#general",)


def test_a_header_alone_is_an_empty_table():
    assert read(HEADER).rows == 0


@pytest.mark.parametrize("service", ["=1+1", "+x", "-x", "@SUM(A1)", "\tx", 'a,"b"', "two\nlines", "'quoted'", "NA"])
def test_cells_from_our_writer_read_back(service):
    assert read(f"time,direction,service\n1.5,in,{csv_text(service)}\n").services == (service,)


def test_json_has_no_formula_protection_to_undo():
    assert read('{"time": 1.5, "direction": "in", "service": "\'=x"}').services == ("'=x",)


@pytest.mark.parametrize(
    ("content", "kept", "warning"),
    [
        (CSV + "#DIV/0!,in,café,10.0.0.1,,,\n", 2, "skipped: starts with # (line 4)"),
        (CSV + "Total,,,,,,\n", 2, "skipped: no direction (line 4)"),
        (CSV + "1709294401.5,in,,other\n", 2, "skipped: no service (line 4)"),
        (CSV + "1709294401.5,in,café,10.0.0.1\n", 3, "fewer cells than the header"),
        (CSV + "1709294401.5,in,café,10.0.0.1,,,0.25\n", 3, "an end before its time is ignored (line 4)"),
        (CSV + "1709294401.5,in,café,,,,\n", 3, "no host"),
        (CSV + FIRST.replace("café", "Café"), 3, "'café' and 'Café' look alike"),
        (CSV.replace("10.0.0.9", "10.0.0.9:51234"), 2, "include a port"),
        (JSON_LINES + '{"time": 17', 2, "skipped: cut off (line 3)"),
    ],
)
def test_doubts_are_reported(content, kept, warning):
    table = read(content)
    assert len(table.time) == kept
    assert warning in "\n".join(table.warnings)
    assert "other" not in table.addresses and (table.end >= table.time).all()


def test_a_cut_compressed_file_loses_only_its_broken_row():
    whole = HEADER + "".join(f"{n}.5,in,service-{n * 7919}-end,,,,\n" for n in range(20_000))
    packed = gzip.compress(whole.encode())
    table = read(packed[: len(packed) // 2])
    assert 0 < len(table.time) < 20_000 and all(service.endswith("-end") for service in table.services)
    assert "cut off" in table.warnings[-1]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Dear reader,\nhello\n", "neither a capture, saved events nor an event table"),
        (bytes(range(256)), "neither a capture, saved events nor an event table"),
        (b"PK\x03\x04rest", "save the sheet as CSV"),
        ("x" * (3 << 20), "line 1 is longer than"),
        ("Title\ntime,service\n1,web\n", "line 2 has no column direction"),
        ('{"time": 1, "service": "web"}\n', "line 1 has no column direction"),
        ("time,Time,direction,service\n", "'time' and 'Time' could each be the time"),
        (CSV.encode("cp1252"), "line 2: the service 'caf?' is not UTF-8"),
        (CSV.replace(",out,", ",up,"), "line 3: the direction 'up' is neither in nor out"),
        ("direction,service,time\nin,web,1,5\n", "line 2: 4 cells under a header of 3"),
        (CSV.replace("café", '"café'), "line 2: a cell is quoted wrongly"),
        (CSV.replace("café", '"two\nlines"').replace(",out,", ",x,"), "line 4: the direction"),
        (CSV + "\0\0\0", "line 4: a NUL byte"),
        (JSON_LINES + "{broken}\n" + JSON_LINES, "line 3: not valid JSON"),
        (JSON_LINES + "17\n", "line 3: not a JSON object"),
        (JSON_LINES.replace('"tcp/5432"', "[1]"), "line 2: the service is neither text nor a number"),
        (JSON_LINES.replace("400.25", "400\\u0000"), "line 2"),
        ('{"a":' * 100_000, "nested too deeply"),
    ],
    ids=lambda value: repr(value[:30]),
)
def test_refusals_name_the_cause(content, words):
    assert words in refusal(content)


PIECES = [*(bytes([byte]) for byte in b"\"',;\t\n\r\0\xff{}[]#-.:/e09 "), b"9" * 25, b"\\ud800", b"01/02/2024", b"null"]


@settings(max_examples=400)
@given(
    st.sampled_from([CSV, JSON_LINES, CSV.replace("1709294400", "2024-03-01 12:00:00"), ""]),
    st.lists(st.tuples(st.integers(0, 300), st.integers(0, 12), st.sampled_from(PIECES) | st.binary()), max_size=4),
)
def test_any_bytes_give_a_table_or_our_error(start, edits):
    content = start.encode()
    for at, removed, piece in edits:
        content = content[:at] + piece + content[at + removed :]
    with contextlib.suppress(CtnorError):
        table = read(content)
        assert (table.end >= table.time).all() and len(events(table)) == len(table.time)
