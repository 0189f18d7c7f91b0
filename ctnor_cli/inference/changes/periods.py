"""One period's links of an output, as the change tests take them."""

from collections.abc import Sequence

import numpy as np

from ctnor_cli.inference.dependencies.links import LINK, RHYTHM, OutputFindings
from ctnor_cli.inference.dependencies.testing import PRESENT


def side_by_side(periods: Sequence[OutputFindings | None]) -> tuple[np.ndarray, dict[int, int]]:
    """The links that have a weight in any period, indexed [period, input], and the rival of each undecided one.

    Where timing cannot tell two causes apart, one stands in for both. Each could take over the other's calls, so
    neither would show a change even if the calls stopped.
    """
    found = [item.links if item else np.empty(0, LINK) for item in periods]
    rivalries = [item.rivals if item else {} for item in periods]
    contested = np.array([channel for rivals in rivalries for channel in rivals], np.int64)
    channels = np.unique(
        np.concatenate([part["channel"][(part["caused"] > 0) | np.isin(part["channel"], contested)] for part in found])
    )
    links = np.zeros((len(periods), len(channels)), LINK)
    links["p_value"], links["delay_median"] = 1, np.nan
    for side, part in enumerate(found):
        part = part[np.isin(part["channel"], channels)]
        links[side, np.searchsorted(channels, part["channel"])] = part
    links["channel"] = channels

    place = {channel: at for at, channel in enumerate(channels.tolist())}
    present, rivals, covered = links["p_value"].min(axis=0) <= PRESENT, {}, np.zeros(len(channels), bool)
    for side, its in enumerate(rivalries):
        for channel, rivalry in its.items():
            mine, other = place.get(channel), place.get(rivalry.rival)
            if mine is None or links["p_value"][side, mine] <= PRESENT or covered[mine]:
                continue
            if rivalry.rival == RHYTHM:
                links["p_value"][side, mine], rivals[channel] = rivalry.p_value, RHYTHM
            elif (
                other is not None
                and links["p_value"][side, other] > PRESENT
                and (not present[mine], mine) < (not present[other], other)
            ):
                links[side, mine] = _together(links[side, [mine, other]], rivalry.p_value)
                links[side, other]["caused"] = links[side, other]["weight"] = 0
                rivals[channel], covered[other] = rivalry.rival, not present[other]
    return links[:, ~covered], rivals


def _together(two: np.ndarray, p_value: float) -> np.void:
    """The first link with the calls of both, at the delay of the larger."""
    link = two[two["caused"].argmax()].copy()
    link["channel"], link["input_events"], link["p_value"] = two["channel"][0], two["input_events"][0], p_value
    link["caused"], link["runs"] = two["caused"].sum(), two["runs"].sum()
    link["weight"] = two["weight"] @ two["input_events"] / link["input_events"]
    link["dispersion"] = link["scatter"] = link["caused"] / max(link["runs"], 1e-9)
    link["certainty"] = 1
    return link
