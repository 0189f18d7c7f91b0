"""Captures of a small site, a minute each, in which a test can break things.

Users call `FRONT` under TLS, often on a new connection. It calls `APP` by HTTP, which calls `DB` and `CACHE`.
"""

import random

from tests.support.events import Wire, written

FRONT, APP, DB, CACHE, MAIL = (f"10.0.0.{k}" for k in range(1, 6))
MINUTE = 60_000


def _say(connection, time, side, data):
    connection.send(time, side, len(data))
    stamp, frame = connection.wire.frames[-1]
    connection.wire.frames[-1] = stamp, frame + data[:74]


def _record(kind, size, first=b""):
    return bytes([kind, 3, 3]) + size.to_bytes(2, "big") + first.ljust(size, b"\xaa")


def _shake_hands(connection, time):
    """TLS 1.2, which takes two round trips."""
    connection.open(time)
    _say(connection, time + 1, 0, _record(22, 200, b"\x01\x00\x00\xc4\x03\x03"))
    _say(connection, time + 2, 1, _record(22, 900, b"\x02\x00\x00\x46\x03\x03"))
    _say(connection, time + 5, 0, _record(22, 37, b"\x10\x00\x00\x21") + _record(20, 1, b"\x01") + _record(22, 40))
    _say(connection, time + 6, 1, _record(20, 1, b"\x01") + _record(22, 40))


def minute(folder, number, *, since=0.0, front=FRONT, app=APP, **changes):
    """After the share `since` of it, `changes` replace the `usual` values: `queries` is for each item that is shown."""
    usual = {"db": "up", "db_takes": 2, "queries": 1, "cache": True, "mail": False}
    rng, wire, start = random.Random(number), Wire(), number * MINUTE
    ports = iter(range(20_000 + number % 20 * 2000, 65_000))
    to_mail = wire.tcp(f"{app}:{next(ports)}", f"{MAIL}:25")
    to_app, to_db, to_cache = (
        wire.tcp(f"{client}:{next(ports)}", server).open(start)
        for client, server in ((front, f"{app}:8080"), (app, f"{DB}:5432"), (app, f"{CACHE}:6379"))
    )
    user, time = None, start
    while (time := time + 15 + rng.expovariate(1 / 150)) < start + MINUTE - 500:
        now = usual | changes if time >= start + since * MINUTE else usual
        if user is None or rng.random() < 0.7:
            user = wire.tcp(f"192.0.2.7:{next(ports)}", f"{front}:443")
            _shake_hands(user, time)
        _say(user, time := time + 9, 0, _record(23, 300))
        is_item = rng.random() < 0.6
        path = b"/items/%d" % (1e6 * rng.random()) if is_item else b"/cart"
        _say(to_app, time := time + 0.5 + rng.random(), 0, b"GET %s HTTP/1.1\r\nHost: app\r\n\r\n" % path)
        for _ in range(now["queries"] if is_item else 1):
            time, takes = time + 0.5 + rng.random(), now["db_takes"] * (0.5 + rng.random())
            if now["db"] == "down":
                attempt = wire.tcp(f"{app}:{next(ports)}", f"{DB}:5432")
                attempt.next[1] = 0  # as in the reset of a closed port (RFC 9293, 3.10.7.1)
                attempt.refuse(time)
            else:
                to_db.call(time, takes)
                time += takes
        for connection, used in ((to_cache, now["cache"]), (to_mail, now["mail"])):
            if used and now["db"] == "up":
                connection.call(time := time + 1 + rng.random(), 0.4)
        status = b"200 OK" if now["db"] == "up" else b"503 Service Unavailable"
        _say(to_app, time := time + 1 + rng.random(), 1, b"HTTP/1.1 %s\r\nContent-Length: 0\r\n\r\n" % status)
        _say(user, time := time + 0.5, 1, _record(23, 700))
    folder.mkdir(exist_ok=True)
    return written(folder / f"{number:02}.pcap", wire.in_order())
