"""Giving a trace's addresses their workloads."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ctnor_cli.trace.addresses import held_by
from ctnor_cli.trace.arranging import readdressed
from ctnor_cli.trace.arrays import Integers
from ctnor_cli.trace.routes import with_common_routes
from ctnor_cli.trace.settings import ChannelSettings
from ctnor_cli.trace.times import FIRST_DATE, LATEST
from ctnor_cli.trace.trace import Trace
from ctnor_cli.trace.workloads.claims import Claim, Claims, holders
from ctnor_cli.trace.workloads.nodes import without_unwatched


def periods_with_workloads(before: Trace, after: Trace, settings: ChannelSettings) -> tuple[Trace, Trace]:
    """Where files disagree and no start time decides, the first describes `before` and the last `after`."""
    before, after = with_common_routes([assigned(before, settings, prefer=0), assigned(after, settings, prefer=-1)])
    return before, after


def with_workloads(trace: Trace, settings: ChannelSettings) -> Trace:
    """`trace` with its workloads `assigned`, and the same routes on all the replicas of each."""
    named = assigned(trace, settings)
    return named if named.workloads == trace.workloads else with_common_routes([named])[0]


def assigned(trace: Trace, settings: ChannelSettings, *, prefer: int | None = None) -> Trace:
    """`trace` with `workloads` filled in. The names that it already has stay, since they were true at its time.

    A pod's second address becomes its first, and an address that changed hands becomes one for each holder.
    `prefer` picks among claims that hold at once; without it the last file's counts, with a warning.
    """
    if settings.claims is None or not len(trace):
        return trace
    claimed = {
        at: claims
        for at, address in enumerate(trace.addresses)
        if address not in trace.workloads and (claims := settings.claims.on(address))
    }
    if not claimed:
        if not trace.workloads:
            settings.claims.warn(f"--workloads: no address of a trace is in {', '.join(settings.workloads)}")
        return trace
    if trace.spans[0, 0] < FIRST_DATE:  # Its times count from the start of the recording.
        claimed = {at: [c._replace(since=-LATEST, until=LATEST) for c in claims] for at, claims in claimed.items()}
    cuts = np.unique(
        [time for claims in claimed.values() for c in claims for time in (c.since, min(c.until, LATEST - 1) + 1)]
    )
    cuts = np.append(trace.spans[0, 0], cuts[(cuts > trace.spans[0, 0]) & (cuts <= trace.spans[-1, 1])])
    pieces = _cut(trace, cuts[1:])
    stretch = np.searchsorted(cuts[1:], pieces.time[pieces.offsets[:-1]], "right")
    # A tenure is an address during one stretch between cuts.
    tenures, tenure = np.unique(pieces.links[:, :2] * len(cuts) + stretch[:, None], return_inverse=True)
    address, since = (tenures // len(cuts)).tolist(), cuts[tenures % len(cuts)].tolist()
    holding = [holders(claimed[at], time) if at in claimed else [] for at, time in zip(address, since, strict=True)]
    _warn(settings.claims, trace, address, since, holding if prefer is None else [each[:1] for each in holding])
    chosen = [each[-1 if prefer is None else prefer] if each else None for each in holding]
    return _with_holders(trace, pieces, address, chosen, tenure.reshape(-1, 2))


def _cut(trace: Trace, cuts: Integers) -> Trace:
    """Not a proper trace: a link repeats wherever its events pass one of the times `cuts`."""
    if not len(cuts):
        return trace
    offsets = np.union1d(trace.offsets, np.flatnonzero(np.diff(np.searchsorted(cuts, trace.time, "right"))) + 1)
    return replace(trace, links=trace.links[np.searchsorted(trace.offsets, offsets[:-1], "right") - 1], offsets=offsets)


def _with_holders(trace: Trace, pieces: Trace, address: list[int], chosen: list[Claim | None], ends: Integers) -> Trace:
    """Each tenure has an `address` and its `chosen` claim, and each link of `pieces` has two tenures as `ends`."""
    texts = [trace.addresses[at] for at in address]
    firsts = [claim.alias_of or text if claim else text for text, claim in zip(texts, chosen, strict=True)]
    names = defaultdict(set, {text: {name} for text, name in trace.workloads.items()})
    for first, claim in zip(firsts, chosen, strict=True):
        names[first].add(claim.name if claim else trace.workloads.get(first, ""))
    replicas = [
        held_by(first, claim.name) if claim and len(names[first]) > 1 else first
        for first, claim in zip(firsts, chosen, strict=True)
    ]
    held = {replica: claim for replica, claim in zip(replicas, chosen, strict=True) if claim}
    workloads = trace.workloads | {replica: claim.name for replica, claim in held.items()}
    if replicas != texts:
        trace = readdressed(pieces, replicas, np.array(address), ends)
    return without_unwatched(replace(trace, workloads=workloads), held)


def _warn(claims: Claims, trace: Trace, address: list[int], since: list[int], holding: Sequence[list[Claim]]) -> None:
    early, disputed = [], []
    for at, time, each in zip(address, since, holding, strict=True):
        text = trace.addresses[at]
        if len(names := dict.fromkeys(claim.name for claim in each)) > 1:
            disputed.append(f"{text} is both {' and '.join(names)}")
        elif not each and text not in trace.workloads and any(claim.since > time for claim in claims.on(text)):
            early.append(text)
    if disputed:
        claims.warn(f"--workloads: {disputed[0]}, and no start time decides; the last one counts")
    if early:
        claims.warn(
            f"--workloads: {len(set(early))} address(es), such as {early[0]}, had traffic before their pods began, "
            "which is left unnamed; add a listing from the time of the trace"
        )
