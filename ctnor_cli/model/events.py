"""Events of several channels on one clock: all that the model is given."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctnor_cli.model.arrays import Integers, Times, labels_of


@dataclass(frozen=True)
class Events:
    """Channel `c` owns `offsets[c]:offsets[c + 1]`, sorted by time. `end` equals `time` where no end is known."""

    offsets: Integers
    time: Times
    end: Times

    @cached_property
    def counts(self) -> Integers:
        return np.diff(self.offsets)

    @cached_property
    def channel(self) -> Integers:
        return labels_of(self.offsets)

    def of(self, channel: int) -> slice:
        return slice(self.offsets[channel], self.offsets[channel + 1])
