"""Telling trouble that got worse from trouble that began late in the earlier period, and only went on."""

import numpy as np

from ctnor_cli.inference.changes.calls.compare import CallTest
from ctnor_cli.model.arrays import Mask
from ctnor_cli.trace import outcomes

TIMES_AS_COMMON = 3  # Below that, an early start and a further step are hard to tell apart.
SHOWS = 3.0  # a log-likelihood ratio that chance reaches at the end of one period in twenty


def is_further_step(test: CallTest) -> bool:
    """Whether bad calls are far more common now than they were at any end of the earlier period."""
    if test.change not in ("failing", "takes_longer"):
        return False
    before, after = _bad_calls(test)
    old, new = ((bad.sum() + 0.5) / (len(bad) + 1) for bad in (before, after))
    log_ratios = np.where(before, np.log(new / old), np.log((1 - new) / (1 - old)))
    return bool(new > TIMES_AS_COMMON * old and log_ratios[::-1].cumsum().max() < SHOWS)


def _bad_calls(test: CallTest) -> list[Mask]:
    """In each period, those that failed, or that took nearer the new time than the old."""
    if test.percentile is None:
        return [outcomes.failed(sample.concluded().outcome) for sample in test.comparison.samples]
    durations = [sample.answered().duration for sample in test.comparison.samples]
    old, new = (np.percentile(duration, test.percentile) for duration in durations)
    return [duration > np.sqrt(old * new) for duration in durations]
