import json

import pytest

from ctnor_cli.errors import CtnorError, NotATrace
from ctnor_cli.trace import outcomes
from ctnor_cli.trace.faults import ROWS
from tests.support.events import channels, loaded
from tests.support.tables import read, refusal, stored

DETAILED = """time,direction,service,host,remote,role,end,endpoint,outcome,port,opens
1.100000000,in,web,a,*,request,1.500000000,GET /cart,5xx,40000,true
1.200000000,out,db,a,b,request,1.300000000,,answered,41000,false
1.250000000,out,cache,a,b,request,1.260000000,,refused,41001,true
1.400000000,in,queue,a,b,push,,,,41002,false
1.600000000,in,web,a,*,request,,'=1+1,,,false
"""


def test_every_column_reads_back(ctnor, tmp_path):
    assert ctnor("events", stored(tmp_path, DETAILED), "--endpoints").stdout == DETAILED


def test_a_push_is_an_input_and_a_refusal_is_no_reply(tmp_path):
    inputs = {channel[1:] for channel in channels(loaded(stored(tmp_path, DETAILED)))["a"] if channel[0] == "in"}
    assert inputs == {("web", "*", "request"), ("db", "b", "reply"), ("queue", "b", "push")}


def test_endpoints_are_kept_only_when_asked_for_and_become_routes(tmp_path):
    path = stored(
        tmp_path, "time,direction,service,endpoint\n" + "".join(f"{n}.5,in,web,GET /item/{n}?q\n" for n in range(100))
    )
    assert loaded(path).endpoints == ("",)
    assert loaded(path, endpoints=True).endpoints == ("", "GET /item/*")


def test_an_http_status_is_an_outcome():
    table = read("time,direction,service,Status\n" + "".join(f"1.5,in,a,{c}\n" for c in (200, 404, "503 Busy", "-")))
    assert [outcomes.NAMES[it] for it in table.outcome] == ["answered", "answered", "5xx", ""] and not table.warnings


def test_a_column_of_server_ports_does_not_make_one_connection():
    rows = ["db,5432", "db,5432", "tcp/50051,50051", "pool,41000", "pool,41000"]
    table = read("time,direction,service,port\n" + "".join(f"1.5,out,{row}\n" for row in rows))
    assert table.port.tolist() == [0, 0, 0, 41000, 41000]


GOOD = {"time": "2024-03-01T12:00:00.5", "direction": "in", "service": "web", "end": "2024-03-01T12:00:01.5"}


@pytest.mark.parametrize("place", [0, 1])
@pytest.mark.parametrize(
    ("column", "cell", "kept"),
    [
        ("end", "soon", 3),
        ("end", "2024-13-01T12:00:01.5", 3),
        ("end", "1e99", 3),
        ("end", "99999999999999999", 3),
        ("end", "45352.5", 3),
        ("end", "1,234", 3),
        ("end", "01/04/2024 12:00", 3),
        ("end", [1], 3),
        ("outcome", "maybe", 3),
        ("port", "70000", 3),
        ("opens", "2", 3),
        ("endpoint", {}, 3),
        ("role", "admin", 2),
        ("remote", "\ud800", 2),
        ("host", [], 2),
        ("time", None, 2),
        ("service", None, 2),
    ],
)
def test_one_bad_cell_costs_at_most_its_row(column, cell, kept, place):
    records = [GOOD, GOOD]
    records.insert(place, {key: value for key, value in (GOOD | {column: cell}).items() if value is not None})
    table = read("".join(json.dumps(record) + "\n" for record in records), endpoints=True)
    assert len(table.time) == kept and (table.end - table.time == 10**9).sum() == kept - (column == "end")
    (warning,) = table.warnings
    assert column in warning and f"(line {place + 1})" in warning


def test_a_column_that_is_wrong_throughout_is_an_error(tmp_path):
    with pytest.raises(CtnorError, match="every row was skipped: the role is not request, reply or push"):
        loaded(stored(tmp_path, "time,direction,service,role\n1.5,in,web,admin\n"))


def test_many_skipped_rows_are_a_dated_fault(tmp_path):
    rows = [f"{n}.5,in,{'' if n > 100 and n % 2 else 'web'}\n" for n in range(201)]
    (fault,) = loaded(stored(tmp_path, "time,direction,service\n" + "".join(rows))).faults
    assert fault == (ROWS, 100_500_000_000, 200_500_000_000, 0.495)
    assert loaded(stored(tmp_path, "time,direction,service\n" + "".join(rows[:104]))).faults == ()


def test_packets_are_not_asked_of_a_table_in_silence(tmp_path, caplog):
    assert len(loaded(stored(tmp_path, DETAILED), events="packets")) == 5
    assert "--events packets has no effect" in caplog.text


EXPORTS = [
    ("Suricata", '{"timestamp":"2024-03-01T12:00:00.1+0000","flow_id":1,"event_type":"flow","src_ip":"10.0.0.1"}\n'),
    ("tshark's JSON", '[\n  {\n    "_index": "packets-2024-03-01",\n "_source": {"layers": {"frame": {}}}}]'),
    ("tshark fields", "frame.time_epoch\tip.src\tip.dst\n1709294400.1\t10.0.0.1\t10.0.0.2\n"),
    ("tshark fields", "1709294400.100000000\t10.0.0.1\t10.0.0.2\t80\n"),
    ("Wireshark", '"No.","Time","Source","Destination","Protocol","Length","Info"\n'),
    ("tcpdump's text", "12:00:00.100000 eth0  In  IP 10.0.0.1.40000 > 10.0.0.2.80: Flags [S], seq 1\n"),
    ("AWS VPC flow log", "version account-id interface-id srcaddr dstaddr srcport dstport start end action\n"),
    (
        "AWS VPC flow log",
        "2 123456789012 eni-0a1b2c3d 10.0.0.1 10.0.0.2 40000 80 6 9 900 1709294400 1709294460 ACCEPT OK",
    ),
    ("Google Cloud", '{"jsonPayload": {"connection": {"src_ip": "10.0.0.1"}, "reporter": "SRC"}}\n'),
    ("Azure", '{"records": [{"category": "NetworkSecurityGroupFlowEvent"}]}'),
    ("NetFlow export", "ts,te,td,sa,da,sp,dp,pr,flg\n2024-03-01 12:00:00,2024-03-01 12:00:01,1,10.0.0.1\n"),
    ("NetFlow export", "Date first seen          Duration Proto      Src IP Addr:Port\n"),
    ("NetFlow or IPFIX export", "flowStartMilliseconds,sourceIPv4Address,destinationIPv4Address\n"),
    ("NetFlow file of nfdump", b"\x0c\xa5\x02\0" + bytes(60)),
    ("NetFlow or IPFIX;", b"\0\x0a\0\x40\x65\xe1\xc3\x40" + bytes(8) + b"\0\x02\0\x30" + bytes(44)),
    ("NetFlow or IPFIX;", b"\0\x05\0\x01\0\0\x10\0\x65\xe1\xc3\x40" + bytes(60)),
    ("NetFlow or IPFIX;", b"\0\x09\0\x01\0\0\x10\0\x65\xe1\xc3\x40" + bytes(60)),
]


@pytest.mark.parametrize(("name", "content"), EXPORTS, ids=[name for name, _ in EXPORTS])
def test_a_foreign_export_is_refused_by_name(name, content):
    assert name in refusal(content)
    with pytest.raises(NotATrace):  # so that a folder may hold one
        read(content)


def test_a_table_may_speak_of_other_tools():
    assert read("time,direction,service\n1.5,in,netflow\n").services == ("netflow",)
