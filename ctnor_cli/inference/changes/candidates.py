"""Which of an output's inputs a change test looks at."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctnor_cli.inference.dependencies.links import LINK, OutputFindings
from ctnor_cli.inference.dependencies.rivals import JOINTLY_NEEDED
from ctnor_cli.model.design import RHYTHM

PRESENT = 0.005  # the p-value below which a period shows that a pair is a dependency


@dataclass(frozen=True)
class Candidates:
    """The links of each period. Those with any `caused` take part."""

    links: list[np.ndarray]
    rivals: dict[int, int]  # for an input that stands in for itself and its rival, that rival

    @property
    def in_step(self) -> bool:
        return RHYTHM in self.rivals.values()


def candidates(periods: Sequence[OutputFindings | None]) -> Candidates:
    """Where timing cannot tell two causes apart, one stands in for both.

    Each could take over the other's calls, so neither would show a change even if the calls stopped.
    """
    links = [item.links.copy() if item else np.empty(0, LINK) for item in periods]
    every = np.concatenate(links)
    present = set(every["channel"][every["p_value"] <= PRESENT].tolist())
    rivals, covered = {}, set()
    for item, part in zip(periods, links, strict=True):
        doubtful = set(part["channel"][part["p_value"] > PRESENT].tolist())
        for channel, rivalry in item.rivals.items() if item else ():
            rival = rivalry.rival
            if channel not in doubtful or rivalry.p_value > JOINTLY_NEEDED or rival not in doubtful | {RHYTHM}:
                continue
            if rival == RHYTHM or (channel not in present, channel) < (rival not in present, rival):
                mine, rivals[channel] = part["channel"] == channel, rival
                part["p_value"][mine], part["caused"][mine] = rivalry.p_value, np.maximum(part["caused"][mine], 1)
                covered |= {rival} - present
    for part in links:
        part["caused"][np.isin(part["channel"], list(covered))] = 0
    return Candidates(links, {channel: rival for channel, rival in rivals.items() if channel not in covered})
