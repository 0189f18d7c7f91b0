import random

import numpy as np
import pytest

from ctnor_cli.calls.translation import keys, stage
from ctnor_cli.capture import frames as window
from tests.support.events import Wire, calls, events, links, loaded, written
from tests.support.translations import connection, ends, in_order, redirected, seen_as, with_ends

POD, SERVICE, BACKEND = "10.244.1.5:40000", "10.96.0.7:80", "10.244.1.9:8080"
POD6, SERVICE6, BACKEND6 = "fd00::5:40000", "fd96::7:80", "fd00::9:8080"
# The views of one connection, from the client on. The first client and the last server are the real ones.
PATHS = {
    "service address": [(POD, SERVICE), (POD, BACKEND)],
    "service address on a bridge": [(POD, SERVICE), (POD, BACKEND), (POD, BACKEND)],
    "service address over IPv6": [(POD6, SERVICE6), (POD6, BACKEND6)],
    "masquerading": [("172.17.0.2:40000", "192.0.2.9:443"), ("192.0.2.1:40000", "192.0.2.9:443")],
    "masquerading to a random port": [("172.17.0.2:40000", "192.0.2.9:443"), ("192.0.2.1:7131", "192.0.2.9:443")],
    "published port": [("192.0.2.9:40000", "192.0.2.1:8000"), ("192.0.2.9:40000", "172.17.0.2:80")],
    "node port": [("192.0.2.9:40000", "192.0.2.1:30080"), ("10.244.1.1:7131", BACKEND)],
    "hairpin": [(POD, SERVICE), ("10.244.1.1:7131", "10.244.1.5:8080")],
    "two translators": [(POD, SERVICE), (POD, BACKEND), ("192.0.2.1:7131", BACKEND)],
}


def conversation(client, server, opened=True, count=10, start=0, seed=0):
    its = connection(client, server, seed)
    its = its.open(start).call(start + 1) if opened else its
    for number in range(1, count):
        its.call(start + 100 * number)
    return its.wire


def lookups(client, server, count=10, numbered=True):
    wire = Wire()
    for number in range(count):
        content = b"%02dexample" % number
        wire.udp(100 * number, client, server, 40, content, None if numbered else 0)
        wire.udp(100 * number + 2, server, client, 90, content, None if numbered else 0)
    return wire


def assert_alike(found, right):
    assert links(found) == links(right)
    assert np.allclose(calls(found), calls(right), atol=0.1)


@pytest.mark.parametrize("opened", [True, False])
@pytest.mark.parametrize("path", PATHS)
def test_a_translated_connection_is_the_one_between_its_real_ends(read, path, opened):
    client, server = PATHS[path][0][0], PATHS[path][-1][1]
    wire = conversation(client, server, opened)
    assert_alike(read(in_order(seen_as(wire, client, PATHS[path]))), read(wire))


@pytest.mark.parametrize("opened", [True, False])
@pytest.mark.parametrize(
    ("views", "warns"),
    [
        (PATHS["service address"], True),
        (PATHS["service address over IPv6"], True),
        (PATHS["masquerading to a random port"], True),
        (PATHS["node port"], False),  # No host has the calls twice.
        ([(POD, BACKEND), (POD, BACKEND)], False),
    ],
)
def test_the_two_sides_in_two_files_get_a_warning(ctnor, tmp_path, views, warns, opened):
    client = views[0][0]
    wire = conversation(client, views[-1][1], opened)
    files = [written(tmp_path / f"{at}.pcap", in_order(seen_as(wire, client, [view]))) for at, view in enumerate(views)]
    assert ("before and after address translation" in ctnor("channels", *files).stderr) == warns


@pytest.mark.parametrize("path", PATHS)
def test_translated_datagrams(read, path):
    client, server = PATHS[path][0][0], PATHS[path][-1][1]
    wire = lookups(client, server)
    assert_alike(read(in_order(seen_as(wire, client, PATHS[path]))), read(wire))


def test_one_way_datagrams_and_refused_connections(read):
    wire = Wire()
    for number in range(10):
        wire.udp(100 * number, POD, BACKEND)
        connection(POD, BACKEND, number, wire).refuse(100 * number + 50)
    assert_alike(read(in_order(seen_as(wire, POD, PATHS["service address"]))), read(wire))


def test_a_reused_port_may_lead_to_another_backend_or_to_none(read):
    other = "10.244.1.10:8080"
    first, second = conversation(POD, BACKEND), conversation(POD, other, start=2000, seed=1)
    rejected = connection(POD, SERVICE, 2).refuse(4000).wire.frames
    frames = seen_as(first, POD, [(POD, SERVICE), (POD, BACKEND)]) + seen_as(
        second, POD, [(POD, SERVICE), (POD, other)]
    )
    rest = rejected + conversation("10.0.0.1:40000", "10.0.0.2:80", start=5000).frames
    assert_alike(read(in_order(frames + rest)), read(first.frames + second.frames + rest))


def test_a_packet_that_was_captured_once_follows_its_connection(read):
    wire = conversation(POD, BACKEND, count=40)
    frames, draw = seen_as(wire, POD, PATHS["service address"]), random.Random(0)
    pairs = zip(frames[::2], frames[1::2], strict=True)
    assert_alike(read([frame for pair in pairs for frame in draw.sample(pair, draw.choice([1, 2]))]), read(wire))


def test_interfaces_may_be_stored_one_after_the_other(read):
    wire = conversation(POD, BACKEND)
    frames = sorted(seen_as(wire, POD, PATHS["service address"]), key=lambda frame: SERVICE in ends(frame[1]))
    assert_alike(read(frames), read(wire))


@pytest.mark.parametrize("cut", range(40, 80, 3))
def test_rotated_files_may_part_a_packet_from_its_twin(read, tmp_path, cut):
    frames, plain = [], []
    for number in range(10):
        client = f"10.244.1.5:{40000 + number}"
        wire = conversation(client, BACKEND, count=1, start=100 * number, seed=number)
        frames, plain = frames + seen_as(wire, client, [(client, SERVICE), (client, BACKEND)]), plain + wire.frames
    files = written(tmp_path / "a", frames[:cut]), written(tmp_path / "b", frames[cut:])
    assert_alike(loaded(*files), read(plain))


def test_the_size_of_batches_changes_nothing(read, monkeypatch):
    frames = in_order(seen_as(conversation(POD, BACKEND, count=100), POD, PATHS["service address on a bridge"]))
    whole = read(frames)
    monkeypatch.setattr(window, "MAX_ROWS", 37)
    monkeypatch.setattr(stage, "CONTEXT", 8)
    assert events(read(frames)) == events(whole)


@pytest.mark.parametrize(
    ("client", "listener", "asked"),
    [("127.0.0.1:40000", "127.0.0.11:41953", "127.0.0.11:53"), (POD6, "::1:15053", "fd96::a:53")],
)
def test_redirected_lookups_are_answered_calls_to_the_address_asked(read, client, listener, asked):
    wire = lookups(client, asked)
    wire.udp(2000, client.replace("40000", "40001"), asked)
    frames = redirected(wire, client, listener)
    frames[-1] = frames[-1][0], with_ends(frames[-1][1], client.replace("40000", "40001"), listener)
    assert_alike(read(frames), read(wire))


def test_halves_on_a_bridge_belong_to_the_backend(read):
    assert_alike(read(redirected(conversation(POD, SERVICE), POD, BACKEND)), read(conversation(POD, BACKEND)))


def meshed_pod(relay_source, asked):
    """The frames on loopback and those outside, of a pod that makes one database call for each request."""
    inside, outside = [], Wire()
    database = connection("10.0.0.2:41000", "10.0.0.3:5432", 99, outside)
    for number in range(10):
        start, port = 100 * number, 42000 + number
        connection(f"10.0.0.1:{port}", "10.0.0.2:80", number, outside).open(start).call(start + 1, takes=20)
        relayed = connection(f"{relay_source}:{port}", "10.0.0.2:80", 20 + number).open(start + 2).call(start + 3, 16)
        call = connection(f"10.0.0.2:{port + 100}", asked, 40 + number).open(start + 5).call(start + 6, takes=5)
        inside += relayed.wire.frames + redirected(call.wire, f"10.0.0.2:{port + 100}", "127.0.0.1:15001")
        database.call(start + 7)
    return inside, outside.frames


@pytest.mark.parametrize("asked", ["10.96.0.7:5432", "10.0.0.3:5432"])
@pytest.mark.parametrize("relay_source", ["127.0.0.6", "10.0.0.2"])
def test_what_a_sidecar_relays_counts_once(read, relay_source, asked):
    inside, outside = meshed_pod(relay_source, asked)
    assert_alike(read(in_order(inside + outside)), read(in_order(outside)))


def test_a_capture_of_loopback_alone_keeps_the_inner_legs(read):
    trace = read(in_order(meshed_pod("127.0.0.6", "10.96.0.7:5432")[0]))
    assert links(trace) == {("127.0.0.6", "10.0.0.2", "tcp/80"), ("10.0.0.2", "10.96.0.7", "tcp/5432")}
    assert len(trace) == 20


def test_a_local_service_that_answers_redirected_calls_itself_is_kept(read):
    asked = conversation(POD, "169.254.169.254:80")
    other = conversation("10.244.1.5:40001", BACKEND, start=70, seed=1).frames
    assert_alike(read(in_order(redirected(asked, POD, "127.0.0.1:8181") + other)), read(in_order(asked.frames + other)))


def test_the_same_traffic_replayed_under_other_addresses_is_no_translation(read):
    frames = conversation(POD, BACKEND).frames + conversation("10.0.0.1:40000", "10.0.0.2:80").frames
    assert len(read(in_order(frames))) == 20


@pytest.mark.parametrize("server", [BACKEND, "10.0.0.2:80"])
@pytest.mark.parametrize("takes", [1, 30])
def test_two_connections_that_draw_one_first_number_stay_apart(read, wire, server, takes):
    one, other = connection(POD, BACKEND, wire=wire), connection("10.0.0.1:40000", server, wire=wire)
    other.next[1] += 123_456_789
    one.open(0).call(1, takes)
    other.open(0.01).call(1, takes)
    assert links(read(wire.in_order())) == {
        ("10.244.1.5", "10.244.1.9", "tcp/8080"),
        ("10.0.0.1", server.partition(":")[0], f"tcp/{server.partition(':')[2]}"),
    }


def test_unanswered_packets_that_share_one_number_make_up_no_link(read, wire):
    for start, client, server in ((0, POD, BACKEND), (0.01, "10.0.0.1:40000", "10.0.0.2:80")):
        connection(client, server, wire=wire).syn(start).syn(start + 1000, again=True)
        wire.udp(start + 5, client, server, 8, b"hits:1|c", identification=7)
    ends_of_links = {link[:2] for link in links(read(wire.in_order()))}
    assert ends_of_links == {("10.244.1.5", "10.244.1.9"), ("10.0.0.1", "10.0.0.2")}


def test_a_connection_that_no_backend_answers_is_translated(read):
    wire = connection(POD, BACKEND).syn(0).syn(1000, again=True).wire
    assert_alike(read(in_order(seen_as(wire, POD, PATHS["service address"]))), read(wire))


def test_a_question_to_two_resolvers_is_two_calls(read):
    wire = Wire()
    for number in range(10):
        content, start = b"%02dexample" % number, 100 * number
        for server, asked, answered in (("fd00::a:53", 0, 9), ("fd00::b:53", 0.02, 3)):
            wire.udp(start + asked, POD6, server, 40, content)
            wire.udp(start + answered, server, POD6, 90, content)
    assert len(read(wire.in_order())) == 20


def test_a_relay_of_datagrams_is_a_host(read):
    wire = lookups(POD6, "fd00::a:53")
    assert len(links(read(in_order(seen_as(wire, POD6, [(POD6, "fd00::a:53"), ("fd00::a:41000", "fd00::b:53")]))))) == 2


def test_probes_that_share_a_sequence_number_stay_apart(read, wire):
    for port in range(1, 21):
        connection(POD6, f"fd00::9:{port}", wire=wire).refuse(port)
    assert len(links(read(wire))) == 20


def test_info_counts_the_copies(ctnor, tmp_path):
    wire = conversation(POD, BACKEND)
    path = written(tmp_path / "trace", in_order(seen_as(wire, POD, PATHS["service address"])))
    assert ctnor("info", path).rows[0]["translated_copies"] == str(len(wire.frames))


def test_totals_and_nearest_donors_agree_with_brute_force():
    rng = np.random.default_rng(0)
    key, donors = keys.mixed(rng.integers(0, 30, 200)), rng.random(200) < 0.2
    time = np.sort(rng.integers(0, 10**9, 200))
    alike = key[:, None] == key
    assert keys.total(keys.grouped(key)).tolist() == alike.sum(axis=1).tolist()
    distance = np.where(alike & donors, np.abs(time[:, None] - time), np.inf)
    right = np.where(np.isfinite(distance.min(axis=1)), distance.argmin(axis=1), -1)
    assert keys.nearest(keys.grouped(key), time, donors).tolist() == right.tolist()
