"""Telling a message's protocol by its first bytes.

Each protocol's `read` takes the captured bytes `data[at:end]` and the `size` that is left of the segment on the wire.
It gives the message's content, its length (which may exceed `size`) and a detail, or else `OPAQUE`.
"""

from ctnor_cli.calls.contents import OPAQUE, UNSEEN
from ctnor_cli.calls.protocols import amqp, http1, http2, kafka, proxy, redis, tls, websocket
from ctnor_cli.capture.frames import Bytes
from ctnor_cli.capture.octets import u8, u32
from ctnor_cli.runtime.jit import step


@step
def read(data: Bytes, at: int, end: int, size: int) -> tuple[int, int, int]:
    first, word = u8(data, at, end), u32(data, at, end)
    content, length, detail = OPAQUE, size, 0
    if tls.CIPHER_CHANGE <= first <= tls.APPLICATION_DATA:
        content, length, detail = tls.read(data, at, end, size)
    elif word == proxy.TEXT or word == proxy.BINARY:
        content, length, detail = proxy.read(data, at, end, size)
    elif first == 0 or word == http2.PREFACE:
        content, length, detail = kafka.read(data, at, end, size)
        if content == OPAQUE:
            content, length, detail = http2.read(data, at, end, size)
    elif 0x41 <= first <= 0x5A:  # a capital letter
        content, length, detail = http1.read(data, at, end, size)
    elif first == redis.ARRAY or first == redis.PUSHED_ARRAY:
        content, length, detail = redis.read(data, at, end, size)
    elif first == amqp.METHOD or first == amqp.HEARTBEAT:
        content, length, detail = amqp.read(data, at, end, size)
    elif websocket.CLOSE <= first <= websocket.PONG:
        content, length, detail = websocket.read(data, at, end, size)
    if content == OPAQUE and end - at < size and end - at < http2.HEADER:
        content = UNSEEN
    return content, length, detail
