"""Noticing files from the two sides of an address translation, which can be undone only within a file."""

from collections.abc import Sequence

import numpy as np

from ctnor_cli.calls.sequences import COPY_LAG
from ctnor_cli.calls.translation.keys import mixed
from ctnor_cli.calls.translation.sockets import LEAST_RANDOM
from ctnor_cli.capture.packets import TCP
from ctnor_cli.reading.files import CaptureFile
from ctnor_cli.trace.arrays import Column, distinct, offsets_of

SAMPLE = 100_000  # bursts of all files

# `numbers` is a hash of the sequence number and the acknowledgment, and `ends` has one of each address with its port.
SIGHTING = np.dtype([("numbers", np.uint64), ("time", np.int64), ("file", np.int64), ("ends", np.uint64, 2)])


def translated_between(files: Sequence[CaptureFile]) -> tuple[str, str] | None:
    """The names of two files in which one end of a connection has the same packets with two different peers."""
    starts, stops = sorted(file.spans[0, 0] for file in files), sorted(file.spans[-1, 1] for file in files)
    if all(start >= stop for start, stop in zip(starts[1:], stops, strict=False)):
        return None
    one_in = 1 + sum(file.tally.tcp_packets for file in files) // SAMPLE
    seen = np.concatenate([_sightings(file, number, one_in) for number, file in enumerate(files)])
    seen = seen[distinct(seen["numbers"], seen["ends"].sum(axis=1))[0]]
    # Numbers that more than two flows share were made up by a generator.
    counts = np.unique(seen["numbers"], return_counts=True)[1]
    firsts = offsets_of(counts)[:-1][counts == 2]
    one, other = seen[firsts], seen[firsts + 1]
    one_end_kept = (one["ends"][:, :, None] == other["ends"][:, None, :]).any(axis=(1, 2))
    twins = one_end_kept & (one["file"] != other["file"]) & (np.abs(one["time"] - other["time"]) < COPY_LAG)
    if not twins.any():
        return None
    first, second = sorted(files[part["file"][twins.argmax()]].name for part in (one, other))
    return first, second


def _sightings(file: CaptureFile, number: int, one_in: int) -> Column:
    """They are chosen by their numbers, so every file chooses the same packets."""
    store, flows, parts = file.traffic().bursts, file.flows, [np.empty(0, SIGHTING)]
    ends = mixed(*(flows[name].ravel() for name in ("high", "low", "port"))).reshape(-1, 2)
    for share in store.shares(np.flatnonzero(flows["protocol"] == TCP)):
        bursts, offsets = store.of(share)
        sequence, acknowledgment = bursts["sequence"], bursts["acknowledgment"]
        numbers = mixed(sequence, acknowledgment)
        rows = np.flatnonzero((np.minimum(sequence, acknowledgment) >= LEAST_RANDOM) & (numbers % one_in == 0))
        part = np.empty(len(rows), SIGHTING)
        part["numbers"], part["time"], part["file"] = numbers[rows], bursts["time"][rows], number
        part["ends"] = ends[share[np.searchsorted(offsets, rows, "right") - 1]]
        parts.append(part)
    return np.concatenate(parts)
