"""What a burst of a TCP connection holds, as far as its flags and first bytes show."""

import numpy as np

from ctnor_cli.trace.arrays import Column, Mask

(
    # These may go on in the next segment.
    UNSEEN,  # The snap length left too little to tell.
    OPAQUE,  # bytes of no protocol that we read
    REST,  # of a message whose length is known
    UNREAD,  # Another message begins past the snap length.
    REQUEST,  # HTTP/1, as are the next five
    CUT_REQUEST,  # Its path runs past the snap length.
    REPLY,
    REJECTION,  # There is no such route, or there was no proper request.
    ERROR_REPLY,  # 5xx
    UPGRADE,
    POLL,  # asks for the next message, and waits if there is none
    # From here on, a message's length is known.
    PUSH,
    RECEIPT,  # for a message: housekeeping from a client, and a reply from a server
    TLS_DATA,
    TLS_HELLO,  # the client's
    TLS_HANDSHAKE,
    TLS_CIPHER_CHANGE,
    TLS_ALERT,
    CONTROL,  # any protocol's housekeeping
    H2_PREFACE,
    H2_CONTROL,
    H2_HEADERS,
    H2_ERROR_HEADERS,  # 5xx
    H2_DATA,
    H2_RESET,
    H2_REFUSAL,
    # From here on, there is no payload.
    OPEN,
    ACCEPT,
    CLOSE,
    ABORT,
    REPEAT,  # a copy or a retransmission of anything; found only after unpacking
) = range(31)


def bits(*contents: int) -> int:
    """A set of contents."""
    return sum(1 << content for content in contents)


def among(content: Column, contents: int) -> Mask:
    return (contents >> np.arange(32) & 1).astype(bool).take(content)


PAYLOAD = bits(*range(OPEN))
HTTP1 = bits(REQUEST, CUT_REQUEST)
TLS = bits(TLS_DATA, TLS_HELLO, TLS_HANDSHAKE)
HTTP2 = bits(*range(H2_PREFACE, OPEN))
HOUSEKEEPING = bits(TLS_HELLO, TLS_HANDSHAKE, TLS_CIPHER_CHANGE, TLS_ALERT, CONTROL)
