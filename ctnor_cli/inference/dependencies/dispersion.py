"""How much more an input's calls scatter over time than the Poisson model expects.

Calls that come in bursts, or a moment of congestion in which everything is late, are one piece of evidence and
not many. Blocks of time are taken as independent; the events within one need not be.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctnor_cli.inference.dependencies.fitting import OutputFit
from ctnor_cli.model.arrays import Floats, Integers, Times, sum_by
from ctnor_cli.model.attribution import responsibilities
from ctnor_cli.model.pairs import Inputs

BLOCKS, FEWEST_BLOCKS = 40, 8
USUAL_SCATTER = 2.0  # an estimate of dispersion reaches this by chance
SHORTEST_DELAY = 1e-5  # seconds; added before taking logarithms


def block_count(inputs: Inputs) -> int:
    return int(np.clip(inputs.seconds / inputs.grid.seconds[-1], FEWEST_BLOCKS, BLOCKS))


@dataclass(frozen=True)
class Attributed:
    """The entries of a fit's pairs that have any responsibility. Results are by place in the fit's `channels`."""

    fit: OutputFit
    place: Integers
    share: Floats
    delay: Floats
    began: Times  # when the cause came; a late call then does not count as scatter

    @classmethod
    def of(cls, fit: OutputFit) -> "Attributed":
        entries, share = fit.attributed(fit.solution)
        delay = fit.pairs.delay[entries].astype(float)
        began = fit.target.events.time[fit.pairs.row[entries]] - (delay * 0.999999e9).astype(np.int64)
        return cls(fit, np.searchsorted(fit.channels, fit.pairs.channel[entries]), share, delay, began)

    @cached_property
    def log_delay(self) -> Floats:
        return np.log(self.delay + max(SHORTEST_DELAY, self.fit.stage.grid.tick / 2e9))

    def total(self, values: Floats) -> Floats:
        return sum_by(self.place, values, len(self.fit.channels))

    def by_block(self, values: Floats) -> Floats:
        return self._summed(self.place, self.began, values)

    def scatter(self) -> Floats:
        """The variance of the events that each input caused, from the blocks."""
        streams, channels = self.fit.stage.host.inputs, self.fit.channels
        caused = self.total(self.share)
        counts = self.fit.stage.inputs.counts[channels] * (caused > 0)
        place = np.repeat(np.arange(len(channels)), counts)
        events = np.arange(counts.sum()) + (streams.offsets[channels] - (counts.cumsum() - counts))[place]
        expected = self._summed(place, streams.time[events], caused[place] / counts[place])
        blocks = expected.shape[1]
        return np.square(self.by_block(self.share) - expected).sum(axis=1) * blocks / (blocks - 1)

    def poisson(self) -> Floats:
        """That variance if calls came singly."""
        fit, design = self.fit, self.fit.design
        events, of_inputs = design.events, slice(design.starts[len(fit.target.background.owner)], None)
        share = responsibilities(design, fit.solution)[of_inputs]
        keys, key = np.unique(
            (fit.block[design.column] * events + design.row)[of_inputs][share > 0], return_inverse=True
        )
        return sum_by(keys // events, sum_by(key, share[share > 0]) ** 2, len(fit.channels))

    def _summed(self, place: Integers, time: Times, values: Floats) -> Floats:
        spans, blocks = self.fit.stage.host.spans, block_count(self.fit.stage.inputs)
        lengths = spans[:, 1] - spans[:, 0]
        span = np.maximum(np.searchsorted(spans[:, 0], time, "right") - 1, 0)
        observed = (lengths.cumsum() - lengths)[span] + np.clip(time - spans[span, 0], 0, lengths[span])
        block = np.minimum((observed / lengths.sum() * blocks).astype(np.int64), blocks - 1)
        return sum_by(place * blocks + block, values, len(self.fit.channels) * blocks).reshape(-1, blocks)


def dispersion(fit: OutputFit) -> Floats:
    attributed = Attributed.of(fit)
    return attributed.scatter() / np.maximum(attributed.poisson(), 1e-9)
