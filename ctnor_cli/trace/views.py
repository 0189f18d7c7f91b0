"""When each address of a trace was watched."""

from collections.abc import Sequence

import numpy as np

from ctnor_cli.trace import spans as observed
from ctnor_cli.trace.arrays import (
    Column,
    Integers,
)


def combine_views(
    count: int, parts: Sequence[tuple[Column, Sequence[Integers], Integers | int]]
) -> tuple[tuple[Integers, ...], Integers]:
    """The views of `count` addresses. Each part gives some addresses, some sets of spans, and the set of each."""
    views, view = [observed.NO_SPANS], np.zeros(count, np.int64)
    for addresses, spans, chosen in parts:
        pairs, position = np.unique(view[addresses] * len(spans) + chosen, return_inverse=True)
        view[addresses] = len(views) + position
        views += [observed.union([views[pair // len(spans)], spans[pair % len(spans)]]) for pair in pairs.tolist()]
    kept = {views[at].tobytes(): views[at] for at in np.unique(view).tolist()}
    # Spans in which no address was seen are still observed time.
    everything = observed.union(spans for _, sets, _ in parts for spans in sets)
    if not np.array_equal(observed.union(kept.values()), everything):
        kept[everything.tobytes()] = everything
    number = {key: at for at, key in enumerate(sorted(kept))}
    renumbered = np.array([number.get(spans.tobytes(), 0) for spans in views], np.int64)
    return tuple(kept[key] for key in number), renumbered[view]
