import hpack
import numpy as np
import pytest

from ctnor_cli.trace.visibility import ENCRYPTED, OPENED_EARLIER, SNAPPED, VISIBLE
from tests.support.events import Wire, endpoints, loaded, saved, written
from tests.support.messages import END_STREAM, data, headers, open_http2, reply, request, sealed, shake_hands

METHODS = [f"/shop.Cart/{name}" for name in ("Add", "Get", "Empty", "Merge")]


def browse(wire, *requests):
    connection = wire.tcp()
    for number, text in enumerate(requests):
        connection.ask(10 * number, text).answer(10 * number + 1, reply())
    return wire


def test_http1_keeps_the_method_and_the_route_and_nothing_else(wire, read):
    secret = "Cookie: secret\r\n"
    browse(wire, request("/cart/17?secret", "PUT", secret), request("http://secret/a"), request("a:443", "CONNECT"))
    trace = read(wire, endpoints=True)
    assert endpoints(trace) == ["PUT /cart/*", "GET /a", "CONNECT *"] and "secret" not in "".join(trace.endpoints)
    assert read(wire).endpoints == ("",) and set(read(wire).visibility.values()) == {VISIBLE}


def test_users_patterns_apply_to_saved_events(wire, read, tmp_path):
    browse(wire, request("/help/faq"), request("/help/terms"), request("/cart"))
    (path := tmp_path / "saved.ctnor").write_bytes(saved(read(wire, endpoints=True)))
    assert endpoints(loaded(path, endpoints=True, route=("/help/*",))) == ["GET /help/*", "GET /help/*", "GET /cart"]


def test_users_patterns(wire, read):
    browse(wire, request("/v/2024/a"), request("/v/2025/a"))
    assert endpoints(read(wire, endpoints=True, route=("/v/2024/*",))) == ["GET /v/2024/*", "GET /v/*/a"]


def test_a_path_past_the_snap_length_has_no_label(read):
    trace = read(browse(Wire(24), request("/a-path-that-is-rather-long"), request("/a?" + "q" * 40)), endpoints=True)
    assert endpoints(trace) == ["", "GET /a"] and set(trace.visibility.values()) == {SNAPPED}


def test_a_scanner_makes_no_routes(wire, read):
    connection = wire.tcp()
    for number, path in enumerate(["/api/cart", "/api/orders"] + [f"/api/{'x' * n}/y" for n in range(1, 40)]):
        connection.ask(10 * number, request(path)).answer(10 * number + 1, reply(200 if number < 2 else 404))
    assert read(wire, endpoints=True).endpoints == ("", "GET /api/*", "GET /api/cart", "GET /api/orders")


def test_tls_is_named_as_the_reason(wire, read):
    shake_hands(wire.tcp(server="10.0.0.2:443"), 0).ask(5, sealed(200)).answer(6, sealed(200))
    wire.tcp(server="10.0.0.2:6379").ask(0, b"*1\r\n$4\r\nPING\r\n").answer(1, b"+PONG\r\n")
    assert read(wire).visibility == {("10.0.0.2", "tcp/443"): ENCRYPTED}


def grpc(snap=None, hidden=0.0, huffman=True, count=300, skip=0):
    """Calls from a real encoder, whose table turns over. Some share a segment with the call before."""
    rng, encoder, wire = np.random.default_rng(1), hpack.Encoder(), Wire(snap)
    connection, made, segment = wire.tcp() if skip else open_http2(wire.tcp()), [], b""
    for number in range(count):
        path = METHODS[rng.integers(len(METHODS))]
        fields = [(":method", "POST"), (":scheme", "http"), (":path", path), (":authority", "cart:50051")]
        fields += [("content-type", "application/grpc"), ("te", "trailers"), ("grpc-timeout", f"{rng.integers(200)}m")]
        block = encoder.encode(fields, huffman)
        if number >= skip:
            made.append(path)
            segment += headers(2 * number + 1, block) + data(2 * number + 1, 400)
            if rng.random() >= hidden or number == count - 1:
                connection.ask(10 * number + 1, segment)
                connection.answer(10 * number + 2, headers(2 * number + 1, flags=END_STREAM))
                segment = b""
    return wire, made


@pytest.mark.parametrize("huffman", [False, True])
def test_grpc_methods_are_what_the_encoder_was_given(read, huffman):
    wire, made = grpc(huffman=huffman)
    trace = read(wire, endpoints=True)
    assert endpoints(trace) == made and set(trace.visibility.values()) == {VISIBLE}


def test_the_table_runs_on_across_rotated_files(tmp_path):
    wire, made = grpc()
    files = [written(tmp_path / str(first), wire.frames[first : first + 100]) for first in range(0, 700, 100)]
    trace = loaded(*files[::-1], endpoints=True)
    assert endpoints(trace) == made
    (tmp_path / "saved").write_bytes(saved(trace))
    assert endpoints(loaded(tmp_path / "saved", endpoints=True)) == made


@pytest.mark.parametrize(("snap", "hidden", "least"), [(328, 0.05, 0.7), (328, 0.4, 0.1), (40, 0, 0), (24, 0.1, 0)])
def test_what_the_snap_length_hides_costs_labels_but_never_gives_a_wrong_one(read, snap, hidden, least):
    wire, made = grpc(snap, hidden, count=1000)
    trace = read(wire, endpoints=True)
    pairs = [(label, path) for label, path in zip(sorted_by_stream(trace), made, strict=True) if label]
    assert all(label == path for label, path in pairs) and least * len(made) <= len(pairs) < len(made)


def sorted_by_stream(trace):
    """A hidden request has the time of the one before it in its segment, which is the one that may have a label."""
    return [trace.endpoints[at] for at in trace.endpoint[np.lexsort((trace.endpoint == 0, trace.time))]]


def test_a_connection_from_before_the_capture_stays_a_port(read):
    trace = read(grpc(count=60, skip=20)[0], endpoints=True)
    assert trace.endpoints == ("",) and set(trace.visibility.values()) == {OPENED_EARLIER}


def test_plain_http2_has_routes(wire, read):
    connection, encoder = open_http2(wire.tcp()), hpack.Encoder()
    for number, (method, path) in enumerate([("GET", "/"), ("PUT", "/cart/1?q=1"), ("PUT", "/cart/2")]):
        block = encoder.encode([(":method", method), (":path", path), (":scheme", "http"), (":authority", "a")])
        connection.ask(1 + number, headers(2 * number + 1, block, END_STREAM))
    assert endpoints(read(wire, endpoints=True)) == ["GET /", "PUT /cart/*", "PUT /cart/*"]
