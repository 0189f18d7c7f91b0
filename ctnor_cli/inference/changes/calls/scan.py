"""Finding when some calls began to take longer or to fail."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ctnor_cli.inference.changes import segments
from ctnor_cli.inference.changes.calls.compare import (
    PERCENTILES,
    RESOLUTION,
    CallTest,
    Comparison,
    duration_test,
    failure_test,
)
from ctnor_cli.inference.changes.calls.samples import Sample, Subject
from ctnor_cli.inference.settings import ChangeSettings
from ctnor_cli.model.arrays import Times, sum_by
from ctnor_cli.trace import outcomes
from ctnor_cli.trace.arrays import Column
from ctnor_cli.trace.spans import clip, duration

PROMISING = 0.02  # the p-value below which a cut gets the full test
FEWEST_SCANNED = 20
SHORTEST_SLOWDOWN = 12  # seconds: a busy machine stalls for a few now and then
STEPS = 600  # the most moments at which a cut is tried
SHORTEST_STEP = 250_000_000  # nanoseconds

Test = Callable[[Comparison, ChangeSettings], CallTest | None]


def scan_durations(subject: Subject, sample: Sample, spans: Times, settings: ChangeSettings) -> list[CallTest]:
    answered = sample.answered()
    durations = answered.duration
    if len(durations) < FEWEST_SCANNED:
        return []
    if np.ptp(durations) <= float(settings.min_delay_effect):
        return [replace(_steady(subject, sample, spans, PERCENTILES[0]), hypothesis=False)]
    series = [np.log(durations + RESOLUTION), *(durations > tail for tail in np.percentile(durations, PERCENTILES[1:]))]
    searches = (_scan(duration_test, subject, sample, spans, _cuts(answered, each, spans), settings) for each in series)
    # The series find the same change at slightly different times, so the first that finds any speaks for all.
    found = next(filter(None, map(list, searches)), [])
    found = [replace(test, p_value=min(test.p_value * len(series), 1)) for test in found]
    return found or [_steady(subject, sample, spans, PERCENTILES[0])]


def scan_failures(subject: Subject, sample: Sample, spans: Times, settings: ChangeSettings) -> list[CallTest]:
    concluded = sample.concluded()
    if not (failed := outcomes.failed(concluded.outcome)).any():
        return []
    found = list(_scan(failure_test, subject, sample, spans, _cuts(concluded, failed, spans), settings))
    return found or [_steady(subject, sample, spans, None)]


def _steady(subject: Subject, sample: Sample, spans: Times, percentile: int | None) -> CallTest:
    return CallTest(Comparison(subject, (sample, sample), (duration(spans), duration(spans))), "none", 0, 1, percentile)


def _cuts(sample: Sample, values: Column, spans: Times) -> dict[int, bool]:
    """The times at which the mean of `values` steps, each with whether it bounds an episode."""
    time, step = sample.time, max(round(duration(spans) * 1e9 / STEPS), SHORTEST_STEP)
    _, first, block = np.unique(time // step, return_index=True, return_inverse=True)
    series = segments.delays(time[first], np.bincount(block).astype(float), sum_by(block, values))
    cuts = series.cuts(slice(0, len(first)), PROMISING)
    return {int(time[first[place]]): of_episode for place, of_episode in cuts.items() if 0 < place < len(first)}


def _scan(
    test: Test, subject: Subject, sample: Sample, spans: Times, cuts: dict[int, bool], settings: ChangeSettings
) -> Iterator[CallTest]:
    """Each cut is tested between its neighbours. The least convincing goes, until all mark a change."""
    cuts, least = dict(cuts), SHORTEST_SLOWDOWN if test is duration_test else 0
    while cuts:
        edges, tests = [int(spans[0, 0]), *cuts, int(spans[-1, 1]) + 1], {}
        for start, cut, stop in zip(edges, edges[1:], edges[2:], strict=False):
            parts = sample.between(start, cut), sample.between(cut, stop)
            seconds = duration(clip(spans, start, cut)), duration(clip(spans, cut, stop))
            found = (
                test(Comparison(subject, parts, seconds, (start, cut, stop)), settings)
                if min(seconds) > least
                else None
            )
            if found and found.change != "none":
                p_value = float(segments.allowing_for_search(np.array(found.p_value), cuts[cut]))
                tests[cut] = replace(found, p_value=p_value)
        weakest = max(cuts, key=lambda cut: tests[cut].p_value if cut in tests else 2)
        if weakest in tests and tests[weakest].p_value <= PROMISING:
            yield from tests.values()
            return
        del cuts[weakest]
