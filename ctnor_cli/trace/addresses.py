"""Addresses as text. Those from event tables may be any text, such as a host's name."""

import ipaddress
import socket
from collections.abc import Sequence

import numpy as np

from ctnor_cli.capture.packets import IPV4_MAPPED
from ctnor_cli.trace.arrays import Mask

Network = ipaddress.IPv4Network | ipaddress.IPv6Network


def address_text(high: int, low: int) -> str:
    """The usual spelling of an address as `Packets` holds it."""
    if high == 0 and low >> 32 << 32 == IPV4_MAPPED:
        return socket.inet_ntoa((low & 0xFFFFFFFF).to_bytes(4, "big"))
    return str(ipaddress.IPv6Address(high << 64 | low))


def packed(address: str) -> bytes | None:
    """The 4 or 16 bytes of an IP address, or None for other text."""
    try:
        return socket.inet_pton(socket.AF_INET6 if ":" in address else socket.AF_INET, address)
    except (OSError, ValueError):
        return None


def held_by(address: str, workload: str) -> str:
    """An address that changed hands within one trace, for as long as `workload` had it."""
    return f"{address}%{workload}"


def address_order(address: str) -> tuple[int, bytes, str]:
    """Sorts IPv4 addresses by value, then IPv6 addresses, then other text."""
    raw = packed(address)
    return (len(raw), raw, address) if raw else (99, b"", address)


def is_group(address: str) -> bool:
    """Whether this is a multicast address or the limited broadcast address."""
    raw = packed(address)
    return raw is not None and (raw[0] == 0xFF if len(raw) == 16 else raw[0] >> 4 == 0xE or raw == b"\xff" * 4)


def is_machine(address: str) -> bool:
    """Whether one machine stands behind this address."""
    return address not in ("0.0.0.0", "::", "*") and not is_group(address)


def parse_network(text: str) -> Network | None:
    """The IP address or network that `text` spells, if it does."""
    try:
        return ipaddress.ip_network(text, strict=False)
    except ValueError:
        return None


def is_network(text: str) -> bool:
    return parse_network(text) is not None


def matching(addresses: Sequence[str], pattern: str) -> Mask:
    """Which addresses are `pattern`, or lie in it if it is a network."""
    if (network := parse_network(pattern)) is None:
        return np.array([address == pattern for address in addresses], bool)
    first, last = network.network_address.packed, network.broadcast_address.packed
    raws = (packed(address.partition("%")[0]) or b"" for address in addresses)
    return np.array([len(raw) == len(first) and first <= raw <= last for raw in raws], bool)
