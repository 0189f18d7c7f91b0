"""Testing whether some calls take longer, or fail more often, in one period than in another."""

from dataclasses import dataclass, field, replace
from math import comb

import numpy as np

from ctnor_cli.inference.changes.calls.blocks import block_seconds, blocks_of, mean_test, share_test
from ctnor_cli.inference.changes.calls.samples import FEWEST_CALLS, Sample, Subject
from ctnor_cli.inference.settings import ChangeSettings
from ctnor_cli.trace import outcomes

DURATION_CHANGES = ("takes_longer", "takes_less")
# Tails are more restless than the median, so each percentile must move by this power of the least effect.
POWERS = {50: 1, 75: 1.5, 90: 2, 99: 3}
PERCENTILES = tuple(POWERS)
LONGEST_FAILURE_BLOCK = 1.0  # A few seconds of failures are an outage.
TAIL_CALLS = 5  # beyond a percentile, in both periods together, for a test of it
RESOLUTION = 1e-5  # seconds: keeps the logarithm of the shortest durations from swamping the rest
LEAST_FAILURE_EFFECT = 0.01
# A handful of calls may all hit a cache in one period and all miss it in the other. Where the blocks can be divided
# between the periods in few ways, only a gross change counts: so many times the least effect.
FEW_ARRANGEMENTS, GROSS = 10_000, 100


@dataclass(frozen=True)
class Comparison:
    """One subject's calls before and after, and for how many seconds each period was watched."""

    subject: Subject
    samples: tuple[Sample, Sample]
    seconds: tuple[float, float]
    cuts: tuple[int, int, int] | None = None  # where the periods begin and end, if a scan chose them

    @property
    def load_ratio(self) -> float:
        before, after = (len(sample) / seconds for sample, seconds in zip(self.samples, self.seconds, strict=True))
        return after / before


@dataclass(frozen=True)
class CallTest:
    comparison: Comparison = field(repr=False)
    change: str  # what it is called if it proves significant; `none` if it is too small to matter
    statistic: float
    p_value: float
    percentile: int | None = None  # of the durations; None for a test of failures
    hypothesis: bool = True  # False if no way of dividing the calls between the periods could show the least effect


def duration_test(comparison: Comparison, settings: ChangeSettings) -> CallTest | None:
    """The strongest of the tests of the median and the tails, among those whose percentile moved enough."""
    answered = [sample.answered() for sample in comparison.samples]
    blocks = [blocks_of(sample.time, block_seconds(comparison.seconds)) for sample in answered]
    counts = [int(block.max(initial=-1)) + 1 for block in blocks]
    if min(counts) < FEWEST_CALLS:
        return None
    durations = [sample.duration for sample in answered]
    pooled, least = np.concatenate(durations), float(settings.min_delay_effect)
    if comb(sum(counts), counts[0]) < FEW_ARRANGEMENTS:
        least *= GROSS
    if np.ptp(pooled) <= least:
        return CallTest(comparison, "none", 0, 1, PERCENTILES[0], hypothesis=False)
    tests = []
    for percentile, power in POWERS.items():
        if percentile == PERCENTILES[0]:
            values = [np.log(duration + RESOLUTION) for duration in durations]
            statistic, p_value = mean_test(values, blocks)
        elif len(pooled) * (100 - percentile) >= 100 * TAIL_CALLS:
            threshold = np.percentile(pooled, percentile)
            values = [duration > threshold for duration in durations]
            statistic, p_value = share_test(values, blocks)
        else:
            break
        grew = values[1].mean() > values[0].mean()
        shorter, longer = (np.percentile(duration, percentile) for duration in durations[:: 1 if grew else -1])
        # A healthy service queues a little more when it is busier.
        busier = max(comparison.load_ratio if grew else 1 / comparison.load_ratio, 1)
        factor = (1 + settings.min_effect) ** power * busier**0.5
        change = "none" if longer <= max(shorter * factor, shorter + least) else DURATION_CHANGES[not grew]
        tests.append(CallTest(comparison, change, statistic, p_value, percentile))
    best = min(tests, key=lambda test: (test.change == "none", test.p_value))
    # The lowest percentile that moved describes the most calls.
    lowest = next(test.percentile for test in tests if test.change == best.change)
    return replace(best, p_value=min(best.p_value * len(tests), 1), percentile=lowest)


def failure_test(comparison: Comparison, settings: ChangeSettings) -> CallTest | None:
    concluded = [sample.concluded() for sample in comparison.samples]
    if min(map(len, concluded)) < FEWEST_CALLS:
        return None
    failed = [outcomes.failed(sample.outcome) for sample in concluded]
    if not any(part.any() for part in failed):
        return CallTest(comparison, "none", 0, 1, hypothesis=False)
    seconds = min(block_seconds(comparison.seconds), LONGEST_FAILURE_BLOCK)
    statistic, p_value = share_test(failed, [blocks_of(sample.time, seconds) for sample in concluded])
    before, after = (part.mean() for part in failed)
    change = "none"
    if _fails_more(max(before, after), min(before, after), settings):
        change = "failing" if after > before else "recovered"
    return CallTest(comparison, change, statistic, p_value)


def _fails_more(higher: float, lower: float, settings: ChangeSettings) -> bool:
    """By the odds, so that going from most calls to all of them counts."""
    odds_grew = higher * (1 - lower) > lower * (1 - higher) * (1 + settings.min_effect)
    return odds_grew and higher - lower >= LEAST_FAILURE_EFFECT
