"""The bytes of application protocols."""

import struct

DATA, HEADERS, RST_STREAM, SETTINGS, PING, WINDOW_UPDATE = 0, 1, 3, 4, 6, 8
END_STREAM, END_HEADERS = 1, 4


def request(path="/", method="GET", headers="Host: shop\r\n"):
    return f"{method} {path} HTTP/1.1\r\n{headers}\r\n".encode("latin-1")


def reply(status=200, body=b""):
    return b"HTTP/1.1 %d Whatever\r\n\r\n" % status + body


def record(kind, size):
    return struct.pack(">BHH", kind, 0x0303, size) + b"\xa7" * size


def sealed(size):
    """A TLS 1.3 record that holds `size` bytes."""
    return record(23, size + 17)


CLIENT_HELLO = struct.pack(">BHHI", 22, 0x0301, 512, 1 << 24 | 508) + b"\xa7" * 508
CIPHER_CHANGE = record(20, 1)


def shake_hands(connection, time):
    """TLS 1.3, which is over after 3 ms."""
    connection.open(time).ask(time + 0.5, CLIENT_HELLO).answer(time + 1, record(22, 122) + CIPHER_CHANGE + sealed(900))
    return connection.ask(time + 2, CIPHER_CHANGE + sealed(52)).answer(time + 2.5, sealed(233) * 2)


def frame(kind, stream=0, payload=b"", flags=0):
    return struct.pack(">IBI", len(payload) << 8 | kind, flags, stream) + payload


def headers(stream, block=b"\x88", flags=0):
    return frame(HEADERS, stream, block, END_HEADERS | flags)


def data(stream, size, flags=END_STREAM):
    return frame(DATA, stream, b"\xa7" * size, flags)


PREFACE = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + frame(SETTINGS, 0, bytes(12))
ASK_PING = frame(PING, 0, bytes(8))


def open_http2(connection, time=0):
    connection.open(time).ask(time + 0.3, PREFACE).answer(time + 0.4, frame(SETTINGS) + frame(SETTINGS, flags=1))
    return connection.ask(time + 0.5, frame(SETTINGS, flags=1))


def resp(*words):
    return b"*%d\r\n" % len(words) + b"".join(b"$%d\r\n%s\r\n" % (len(word), word) for word in words)
