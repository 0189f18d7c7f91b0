import csv
import json
from collections import Counter

import numpy as np
import pytest

from ctnor_cli.capture.packets import ACK, SYN
from tests.support.events import DATA, SAMPLES, calls, events, links, loaded


def test_a_syn_and_the_first_request_are_one_call(wire, read):
    wire.tcp().open(0).ask(1).answer(5).answer(7).call(100).close(200)
    assert calls(read(wire)) == [(0, 7), (100, 102)]


def test_a_greeting_belongs_to_the_first_call(wire, read):
    wire.tcp().open(0).answer(1).ask(30).answer(35).call(100)
    assert calls(read(wire)) == [(0, 35), (100, 102)]


def test_a_connection_opened_ahead_of_need_is_no_call(wire, read):
    wire.tcp().open(0).call(20_000)
    assert calls(read(wire)) == [(20_000, 20_002)]


def test_a_request_on_the_syn(wire, read):
    wire.tcp().send(0, 0, 50, flags=SYN).send(1, 1, flags=SYN | ACK).answer(2).call(10)
    assert calls(read(wire)) == [(0, 2), (10, 12)]


def test_retransmitted_syns_are_one_call(wire, read):
    connection = wire.tcp().syn(0)
    for time in (1000, 3000, 7000):
        connection.syn(time, again=True)
    connection.send(7001, 1, flags=SYN | ACK).call(7002)
    assert calls(read(wire)) == [(0, 7004)]


@pytest.mark.parametrize("first", [1000, 900, 77_000_000])
def test_a_port_reused_at_once(wire, read, first):
    wire.tcp().open(0).call(1).close(4)
    wire.tcp(first=first + 1).open(5).call(6).close(9)
    assert calls(read(wire)) == [(0, 3), (5, 8)]


def test_a_long_upload_that_waits_for_its_window_is_one_call(wire, read):
    connection = wire.tcp().open(0)
    for flight in range(20):
        connection.ask(1 + 300 * flight, 1448, flags=ACK).ask(1.1 + 300 * flight, 2896)
    connection.ask(6000, 10).answer(6100)
    assert calls(read(wire)) == [(0, 6100)]


def test_a_head_and_a_body_written_apart_are_one_call(wire, read):
    wire.tcp().ask(0).ask(4).answer(9)
    assert calls(read(wire)) == [(0, 9)]


def test_pipelined_requests_share_the_reply(wire, read):
    wire.tcp().ask(0).ask(20).answer(50).call(80)
    assert calls(read(wire)) == [(0, 50), (20, 50), (80, 82)]


def test_retransmissions_and_keep_alives_are_no_events(wire, read):
    connection = wire.tcp().open(0).ask(1).ask(200, back=100).answer(210).answer(500, back=200)
    for probe in range(1, 5):
        connection.ask(probe * 200_000, 1, back=1, flags=ACK).send(probe * 200_000 + 1, 1, flags=ACK)
    assert calls(read(wire)) == [(0, 210)]


def test_retransmissions_that_back_off_for_minutes_are_no_events(wire, read):
    connection = wire.tcp().call(0).ask(10)
    for seconds in (1, 3, 7, 15, 31, 63, 127, 247, 367, 487):
        connection.ask(1000 * seconds, back=100)
    assert calls(read(wire)) == [(0, 2), (10, 10)]


def test_a_reply_ends_when_its_lost_segment_arrives(wire, read):
    connection = wire.tcp().ask(0).answer(5).answer(6, lost=True).answer(7)
    connection.answer(250, back=400).answer(700, back=400)
    assert calls(read(wire)) == [(0, 250)]


def test_a_request_that_arrives_out_of_order_is_one_call(wire, read):
    wire.tcp().call(0).ask(100, lost=True).ask(101).ask(150, back=200).answer(155)
    assert calls(read(wire)) == [(0, 2), (101, 155)]


def test_the_reply_to_a_missed_request_does_not_stretch_the_call_before(wire, read):
    wire.tcp().call(0).ask(100, lost=True).answer(102).call(200)
    assert calls(read(wire)) == [(0, 2), (200, 202)]


def test_a_slow_reply_counts_and_a_late_goodbye_does_not(wire, read):
    wire.tcp().ask(0).answer(30_000).answer(35_000, 24)
    assert calls(read(wire)) == [(0, 30_000)]


def test_a_reply_within_one_tick_of_the_clock_is_still_a_reply(wire, read):
    wire.tcp().call(0, takes=0)
    trace = read(wire)
    assert (trace.end - trace.time).tolist() == [1]


def test_sequence_numbers_wrap(wire, read):
    wire.tcp(first=2**32 - 150).call(0).call(10).ask(20, back=100).call(30)
    assert calls(read(wire)) == [(0, 2), (10, 12), (30, 32)]


@pytest.mark.parametrize("opened", [False, True])
@pytest.mark.parametrize("period", [20_000, 490_000])
def test_the_same_numbers_on_a_later_connection_are_new_calls(wire, read, opened, period):
    for start in (0, period, 2 * period):
        connection = wire.tcp().open(start) if opened else wire.tcp()
        connection.call(start + 1).call(start + period / 2).call(start + period - 5000)
    assert len(read(wire)) == 9


def test_a_replayed_one_way_stream(wire, read):
    for start in (0, 490_000):
        connection = wire.tcp()
        for second in range(480):
            connection.ask(start + 1000 * second).send(start + 1000 * second + 1, 1, flags=ACK)
    assert len(read(wire)) == 960


def test_one_direction_gives_requests_and_a_warning(wire, read, caplog):
    connection = wire.tcp()
    for time in (0, 3, 6):
        connection.ask(time).answer(time + 1, lost=True)
    trace = read(wire)
    assert calls(trace) == [(0, 0), (3, 3), (6, 6)]
    assert trace.one_direction and "1 of 1 TCP connections were captured in one direction only" in caplog.text


@pytest.mark.parametrize(
    ("name", "port", "least"), [("grpc", 50051, 95), ("grpc-tls", 50051, 95), ("one-way", 5140, 90)]
)
def test_recorded_streams_give_the_calls_that_were_made(name, port, least):
    made = np.array(json.loads((DATA / "calls.json").read_text())[name])
    trace = loaded(DATA / f"{name}.pcap.gz")
    assert links(trace) == {("127.0.0.1", "127.0.0.1", f"tcp/{port}")}
    assert least <= len(trace) <= len(made) + 3  # Setting up TLS and HTTP/2 takes a few turns.
    delays = trace.time - made[(np.searchsorted(made, trace.time) - 1).clip(0)]
    assert (np.abs(delays) < 10e6).sum() >= least


def counts(trace):
    return Counter(event[:3] for event in events(trace))


def truth(name):
    with open(SAMPLES / name) as file:
        return list(csv.DictReader(file))


def test_the_proxy_sample_has_the_calls_in_squids_log():
    trace = loaded(SAMPLES / "proxy.pcap.zst")
    # Squid logs one request where it had to ask again because the origin closed the connection unanswered.
    assert (trace.end == trace.time).sum() == 1
    found, origins = counts(trace.only(trace.end > trace.time)), Counter()
    for row in truth("proxy-truth.csv"):
        origins["10.77.0.10", row["origin"], "tcp/80"] += int(row["requests"])
    clients = {(row["client"], "10.77.0.10", "tcp/3128"): int(row["requests"]) for row in truth("proxy-clients.csv")}
    assert {link: count for link, count in found.items() if link[2] == "tcp/3128"} == clients
    assert {link: count for link, count in found.items() if link[2] == "tcp/80"} == origins


def test_the_shop_sample_has_the_calls_in_its_logs():
    found, logged = Counter(), Counter()
    for (client, server, service), count in counts(loaded(SAMPLES / "shop-before.pcap.zst")).items():
        found[client, f"{server}:{service[4:]}"] += count if client.startswith("10.77.0.") else 0
    for row in truth("shop-truth.csv"):
        logged[row["cause"].split(":")[0], row["target"]] += int(row["before"]) * (1 + row["target"].endswith(":5432"))
    assert set(+found) == set(+logged)
    # The logs stop about a second before the capture, and PostgreSQL's pools open a few more connections.
    assert all(0 <= found[link] - logged[link] <= 6 + logged[link] / 50 for link in logged)
