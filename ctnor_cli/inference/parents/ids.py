"""Ids that depend only on the span itself, so that another run, or one on more files, gives the same."""

import hashlib
from collections.abc import Sequence

import numpy as np

from ctnor_cli.inference.parents.spans import Spans
from ctnor_cli.trace.arrays import Column


def span_ids(spans: Spans) -> Column:
    """Two 64-bit numbers for each span, never 0. The first is its own id, and both are the id of a trace under it."""
    hosts, services = _digests(spans.hosts), _digests(spans.services)
    ids = np.array([[1], [2]], np.uint64)
    for part in (hosts[spans.host], hosts[spans.remote], services[spans.service], spans.kind, spans.start):
        ids = _mixed(ids + part.astype(np.uint64))
    # Spans that are alike in all that are told apart by their order.
    ordered, repeat = np.sort(ids[0]), np.zeros(len(spans), np.uint64)
    alike = np.flatnonzero(np.isin(ids[0], ordered[1:][ordered[1:] == ordered[:-1]]))
    alike = alike[np.argsort(ids[0, alike], kind="stable")]
    repeat[alike] = np.arange(len(alike)) - np.searchsorted(ids[0, alike], ids[0, alike])
    return np.maximum(_mixed(ids + repeat), np.uint64(1)).T.copy()


def _digests(texts: Sequence[str]) -> Column:
    digests = (hashlib.sha256(text.encode("utf-8", "backslashreplace")).digest()[:8] for text in texts)
    return np.frombuffer(b"".join(digests), "<u8")


def _mixed(value: Column) -> Column:
    """The finaliser of SplitMix64."""
    value = (value ^ value >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ value >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return value ^ value >> np.uint64(31)
