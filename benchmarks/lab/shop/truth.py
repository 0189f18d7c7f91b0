"""The known answers, from the call logs of nginx and the applications: `time cause target` on each line."""

from collections import Counter
from collections.abc import Iterable, Mapping

from benchmarks.lab.shop.plan import LOAD

COLUMNS = ("cause", "target", *LOAD, "change")
Calls = dict[str, Counter[tuple[str, str]]]


def count_calls(lines: Iterable[str], spans: Mapping[str, tuple[float, float]]) -> Calls:
    """Each period's calls by cause and target."""
    calls: Calls = {period: Counter() for period in spans}
    for line in lines:
        # When nginx tries again, it lists every attempt's target: "a, a".
        time, cause, *targets = line.replace(",", "").split()
        for period, (start, stop) in spans.items():
            if start <= float(time) <= stop:
                calls[period].update((cause, target) for target in targets if ":" in target)
    return calls


def truth_rows(calls: Calls, changes: Mapping[tuple[str, str], str]) -> list[tuple[object, ...]]:
    pairs = sorted({pair for counts in calls.values() for pair in counts})
    return [(*pair, *(calls[period][pair] for period in LOAD), changes.get(pair, "")) for pair in pairs]
