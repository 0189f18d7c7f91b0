"""The flows and bursts of one or more files, put together so that connections run on from file to file."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctnor_cli.calls.bursts import Packed, Store
from ctnor_cli.trace.addresses import address_text
from ctnor_cli.trace.arrays import Column, Integers, Mask, distinct, offsets_of


@dataclass(frozen=True)
class Traffic:
    """One row per flow. `address` and `port` have a column for each side."""

    addresses: tuple[str, ...]
    address: Integers  # into `addresses`
    port: Integers
    protocol: Integers
    sent_bits: Column
    bursts: Store

    def sent(self, what: int) -> Mask:
        """For each flow and side, whether it ever sent `what`."""
        return (self.sent_bits[:, None] & np.array([what, what << 1], np.uint8)) != 0

    def sent_by_both(self, what: int) -> Mask:
        return self.sent_bits & 3 * what == 3 * what

    def sent_by_either(self, what: int) -> Mask:
        return self.sent_bits & 3 * what != 0


def merge(flows: Sequence[Column], bursts: Sequence[list[Packed]]) -> Traffic:
    """Put files together, given the flows and the bursts of each."""
    every = np.concatenate(flows)
    high, low = every["high"].ravel(), every["low"].ravel()
    examples, address = distinct(high, low)
    addresses = tuple(map(address_text, high[examples].tolist(), low[examples].tolist()))
    address, port, protocol = address.reshape(-1, 2), every["port"].astype(np.int64), every["protocol"].astype(np.int64)
    if len(flows) == 1:
        same = np.arange(len(every))
        store = Store([(block, same) for block in bursts[0]], len(every))
        return Traffic(addresses, address, port, protocol, every["sent"].copy(), store)
    kept, number = distinct(address[:, 0] << 32 | address[:, 1], port[:, 0] << 24 | port[:, 1] << 8 | protocol)
    sent = np.zeros(len(kept), np.uint8)
    np.bitwise_or.at(sent, number, every["sent"])
    firsts = offsets_of(np.array(list(map(len, flows))))
    blocks = [(block, number[first:]) for first, its in zip(firsts, bursts, strict=False) for block in its]
    return Traffic(addresses, address[kept], port[kept], protocol[kept], sent, Store(blocks, len(kept)))
