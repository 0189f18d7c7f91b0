import csv
import re
from collections import Counter
from ipaddress import ip_address

import dpkt
import pytest
import zstandard

from benchmarks.lab.wiki.addresses import ADDRESS, WORKLOADS, workloads_file
from benchmarks.lab.wiki.calls import Call, joined, logged_calls, socket_calls
from benchmarks.lab.wiki.truth import truth_rows

WEB, DATABASE, VARNISH = ADDRESS["web-1"], ADDRESS["mariadb"], ADDRESS["varnish"]


def test_a_call_is_a_round_trip_of_the_request_that_its_process_serves():
    log = """\
7 serving fetch1
7 open 1.0 500 db 3306
8 open 1.1 501 db 3306
7 read 1.2 500 db 3306
7 write 1.3 500 db 3306
7 read 1.4 500 db 3306
7 write 2.0 500 db 3306
7 write 2.1 500 db 3306
7 read 2.2 500 db 3306
7 read 2.3 500 db 3306
7 serving fetch2
7 datagram 3.0 502 stats 8125
7 datagram 3.1 502 stats 8125
"""
    assert [(call.parent, call.server, call.start, call.end) for call in socket_calls(WEB, log)] == [
        ("fetch1", "db", 1.0, 1.4),
        ("timer", "db", 1.1, 1.1),
        ("fetch1", "db", 2.0, 2.3),
        ("fetch2", "stats", 3.0, 3.0),
        ("fetch2", "stats", 3.1, 3.1),
    ]


def test_a_purge_is_one_call_with_its_route_and_its_parent():
    log = """\
[WARNING] Server varnish is UP
visit3 user 1500000e-6 1750000e-6 user 40 edge 443 GET /wiki/A/b
request4 - 2.1 2.2 web 600 cache 6081 PURGE http://edge/w/index.php?title=A
request5 - 3.0 3.1 edge 600 cache 6081 GET /healthz
"""
    sockets = "1 serving fetch1\n1 open 2.0 600 cache 6081\n1 serving fetch2\n1 open 2.5 600 db 3306"
    calls = joined(logged_calls(log), socket_calls("web", sockets))
    assert [(call.start, call.parent, call.operation) for call in calls] == [
        (1.5, "user", "GET /wiki/*"),
        (2.1, "fetch1", "PURGE /w/index.php"),
        (2.5, "fetch2", ""),
        (3.0, "timer", "GET /healthz"),
    ]


def test_the_truth_counts_requests_and_their_calls_in_each_period():
    views = [Call(name, "earlier", 0, 9, VARNISH, "1", WEB, "80", "GET /wiki/*") for name in "ab"]
    queries = [Call(f"q{end}", "a", 1, end, WEB, "2", DATABASE, "3306") for end in (2, 3, 8)]
    assert truth_rows({"before": views + queries, "busier": queries, "after": views[:1] + queries[:1]}) == [
        ("web", "GET /wiki/*", "mariadb", 2, 3, "2.000000", 0, 0, "", 1, 1, "1.000000", "takes_longer increased")
    ]


@pytest.mark.parametrize("period", ["before", "after"])
def test_the_sample_has_the_requests_of_its_truth_with_their_lines_whole(samples, period):
    seen = Counter()
    with zstandard.open(samples / f"wiki-{period}.pcap.zst") as file:
        for _, frame in dpkt.pcap.Reader(file):
            if line := re.search(rb"(GET|POST) (/wiki/|/w/\w+\.php)\S* HTTP/1.1\r\n", frame):
                server = WORKLOADS[str(ip_address(dpkt.ethernet.Ethernet(frame).data.dst))]
                seen[server, f"{line[1].decode()} {line[2].decode()}".replace("/wiki/", "/wiki/*")] += 1
    with open(samples / "wiki-truth.csv") as file:
        logged = {(row["workload"], row["endpoint"]): int(row[f"requests_{period}"]) for row in csv.DictReader(file)}
    assert len(seen) == 10 and seen == {route: logged[route] for route in seen}
    assert (samples / "wiki.workloads").read_text() == workloads_file()


def test_the_samples_stay_small(samples):
    assert sum(path.stat().st_size for path in samples.iterdir()) < 5_000_000
