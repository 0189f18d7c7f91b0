"""Knowing a capture by its first bytes."""

import re

# The byte order, the nanoseconds in a tick of the clock, and the size of a record's header.
PCAP_MAGICS = {
    magic.to_bytes(4, "big")[:: 1 if order == ">" else -1]: (order, tick, header)
    for magic, tick, header in [(0xA1B2C3D4, 1000, 16), (0xA1B23C4D, 1, 16), (0xA1B2CD34, 1000, 24)]
    for order in "<>"
}
PCAPNG_MAGIC = b"\n\r\r\n"
PCAPNG_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}

_CONVERT = "convert it with `editcap -F pcapng IN OUT`"
_UNPACK = "unpack it first"
_OTHER_FORMATS = {
    rb"snoop\0\0\0": ("a snoop capture", _CONVERT),
    rb"GMBU.[\x01\x02]|RTSS.\x01": ("a Microsoft Network Monitor capture", _CONVERT),
    rb"XCP\0": ("a NetXRay or Sniffer capture", _CONVERT),
    rb"TRSNIFF data": ("a Sniffer capture", _CONVERT),
    rb"\x7fver": ("an OmniPeek capture", _CONVERT),
    rb"ObserverPktBuffer": ("an Observer capture", _CONVERT),
    rb"iptrace [12]\.0": ("an AIX iptrace capture", _CONVERT),
    rb"\0\0\0\x01\0\0\0\0\0\x07\xd0\0|TR\0d\0\0\0\0\0\0\0\x80": ("an HP-UX nettl capture", _CONVERT),
    # The first buffer of an event trace log holds a system event (0xC0 marks it) of type 0, the log's header.
    rb"...\0.{68}[\x01\x02]\0[\x01\x02]\xc0..\0\0": (
        "a Windows event trace log (ETL)",
        "convert it with `etl2pcapng` or `pktmon etl2pcap`",
    ),
    rb"[\r\n]{3,6}.{4}(\x4d\x3c\x2b\x1a|\x1a\x2b\x3c\x4d)": (
        "a pcapng capture whose line ends were converted",
        "copy it again in binary mode",
    ),
    rb"PK\x03\x04": ("a zip archive", _UNPACK),
    rb"7z\xbc\xaf\x27\x1c": ("a 7-Zip archive", _UNPACK),
    rb".{257}ustar(\x0000|  \0)": ("a tar archive", _UNPACK),
    rb"\x02\x21\x4c\x18": ("in the legacy lz4 format", "pipe it through `lz4 -dc`"),
}
HEAD_SIZE = 512


def is_capture(head: bytes) -> bool:
    """Whether a file that starts with `head`, of 4 bytes or better 12, is pcap or pcapng."""
    if head[:4] == PCAPNG_MAGIC:  # Text can start with these four too.
        return len(head) < 12 or head[8:12] in PCAPNG_ORDERS
    return head[:4] in PCAP_MAGICS


def other_format(head: bytes) -> str | None:
    """For a format that is known but not read, what it is and what to do. `head` is the first `HEAD_SIZE` bytes.

    >>> other_format(b"snoop\\0\\0\\0")
    'is a snoop capture; convert it with `editcap -F pcapng IN OUT`'
    """
    for magic, (name, advice) in _OTHER_FORMATS.items():
        if re.match(magic, head, re.DOTALL):
            return f"is {name}; {advice}"
    return None
