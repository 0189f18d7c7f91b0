"""The flows and bursts of one or more files, put together so that connections run on from file to file."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctnor_cli.events.addresses import address_text
from ctnor_cli.events.arrays import Column, Integers, distinct, offsets_of
from ctnor_cli.events.flows import BURST
from ctnor_cli.jit import compiled


@dataclass(frozen=True)
class Traffic:
    """One row per flow. `address` and `port` have a column for each side.

    The bursts of flow `f`, in order of time, are `bursts[order[offsets[f]:offsets[f + 1]]]`.
    """

    addresses: tuple[str, ...]
    address: Integers  # into `addresses`
    port: Integers
    protocol: Integers
    sent: Column
    bursts: Column
    order: Column
    offsets: Integers


def flow_addresses(flows: Column) -> tuple[tuple[str, ...], Integers]:
    """The distinct addresses, and which of them each side of each flow has."""
    high, low = flows["high"].ravel(), flows["low"].ravel()
    examples, address = distinct(high, low)
    return tuple(map(address_text, high[examples].tolist(), low[examples].tolist())), address.reshape(-1, 2)


def merge(flows: Sequence[Column], bursts: list[Column]) -> Traffic:
    """Put files together, given the flows and the bursts of each. Empties `bursts`, to need their memory only once."""
    every = np.concatenate(flows)
    (addresses, address), port = flow_addresses(every), every["port"].astype(np.int64)
    protocol = every["protocol"].astype(np.int64)
    if len(flows) == 1:
        sent, joined = every["sent"].copy(), bursts.pop()
    else:
        kept, number = distinct(address[:, 0] << 32 | address[:, 1], port[:, 0] << 24 | port[:, 1] << 8 | protocol)
        sent = np.zeros(len(kept), np.uint8)
        np.bitwise_or.at(sent, number, every["sent"])
        address, port, protocol = address[kept], port[kept], protocol[kept]
        joined, filled = np.empty(sum(map(len, bursts)), BURST), 0
        for first_flow in offsets_of(np.array([len(part) for part in flows]))[:-1]:
            part = bursts.pop(0)
            joined[filled : filled + len(part)] = part
            joined["flow"][filled : filled + len(part)] = number[first_flow + part["flow"]]
            filled += len(part)
    order, offsets = np.empty(len(joined), np.int32), np.zeros(len(sent) + 2, np.int64)
    latest = np.full(len(sent), np.iinfo(np.int64).min)
    disordered = np.zeros(len(sent), bool)
    _group(joined, order, offsets, latest, disordered)
    for flow in np.flatnonzero(disordered).tolist():
        rows = order[offsets[flow] : offsets[flow + 1]]
        rows[:] = rows[np.argsort(joined["time"][rows], kind="stable")]
    return Traffic(addresses, address, port, protocol, sent, joined, order, offsets[:-1])


@compiled
def _group(bursts: Column, order: Column, offsets: Column, latest: Column, disordered: Column) -> None:
    """A counting sort by flow, which also notes the flows whose times ever go back."""
    for i in range(len(bursts)):
        flow = bursts[i]["flow"]
        offsets[flow + 2] += 1
        if bursts[i]["time"] < latest[flow]:
            disordered[flow] = True
        latest[flow] = bursts[i]["time"]
    for flow in range(2, len(offsets)):
        offsets[flow] += offsets[flow - 1]
    for i in range(len(bursts)):
        order[offsets[bursts[i]["flow"] + 1]] = i
        offsets[bursts[i]["flow"] + 1] += 1
