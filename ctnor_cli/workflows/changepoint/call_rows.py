"""From the tests of the calls themselves to rows."""

from collections.abc import Sequence

import numpy as np

from ctnor_cli.inference.changes.calls.compare import DURATION_CHANGES, PERCENTILES, RESOLUTION, CallTest
from ctnor_cli.inference.changes.calls.own_time import own_time
from ctnor_cli.inference.changes.calls.samples import Sample, Subject
from ctnor_cli.inference.changes.calls.worsening import is_further_step
from ctnor_cli.model.arrays import Floats
from ctnor_cli.report.report import ANY, KEY_COLUMNS, Row
from ctnor_cli.report.results.changes import FAILURE_CHANGES, PERIODS
from ctnor_cli.trace import outcomes
from ctnor_cli.trace.times import iso_text
from ctnor_cli.workflows.shared.rows import number

KINDS = (*FAILURE_CHANGES, *DURATION_CHANGES, "none")  # the first that holds names a row


def call_rows(tests: Sequence[CallTest], q_values: Floats, fdr: float) -> list[Row]:
    """One row for each subject, or for each cut of a scan. `q_values` are those of the hypotheses."""
    q_value_of = dict(zip((id(test) for test in tests if test.hypothesis), q_values.tolist(), strict=True))
    judged = [(test, q := q_value_of.get(id(test), 1), test.change != "none" and q <= fdr) for test in tests]
    judged.sort(key=lambda item: (not item[2], KINDS.index(item[0].change), item[0].p_value))
    rows, subjects, cuts = [], set(), set()
    for test, q_value, changed in judged:
        subject, its_cuts = test.comparison.subject, test.comparison.cuts
        if subject not in subjects or (changed and (subject, its_cuts) not in cuts):
            rows.append(_row(test, q_value, changed))
        subjects.add(subject)
        cuts.add((subject, its_cuts))
    return rows


def further_steps(tests: Sequence[CallTest]) -> list[Row]:
    return [_key(test.comparison.subject) | {"change": test.change} for test in tests if is_further_step(test)]


def _row(test: CallTest, q_value: float, changed: bool) -> Row:
    comparison, percentile = test.comparison, test.percentile or PERCENTILES[0]
    row = _key(comparison.subject) | {
        "change": test.change if changed else "none",
        "statistic": number(round(test.statistic, 5)),
        "p_value": number(test.p_value),
        "q_value": number(q_value),
        "changed": changed,
        "change_time": iso_text(comparison.cuts[1]) if comparison.cuts else None,
        "duration_percentile": percentile,
        "failure": _commonest_failure(comparison.samples[test.change != "recovered"]),
    }
    for period, sample in zip(PERIODS, comparison.samples, strict=True):
        row[f"input_events_{period}"] = len(sample)
        if len(concluded := sample.concluded()):
            row[f"failed_share_{period}"] = number(outcomes.failed(concluded.outcome).mean())
    return row | _durations(test, percentile)


def _durations(test: CallTest, percentile: int) -> Row:
    answered = [sample.answered() for sample in test.comparison.samples]
    periods = {period: sample for period, sample in zip(PERIODS, answered, strict=True) if len(sample)}
    if not periods:
        return {}
    levels = {period: np.percentile(sample.duration, [percentile, 99]) for period, sample in periods.items()}
    # One stall in the quicker period could otherwise outweigh a change in all the calls.
    _, longest = max(map(tuple, levels.values()))
    row = {}
    for period, sample in periods.items():
        kept = np.minimum(longest / np.maximum(sample.duration, RESOLUTION), 1)
        row[f"duration_{period}_s"] = number(levels[period][0])
        row[f"duration_mean_{period}_s"] = number((sample.duration * kept).mean())
        if test.change in DURATION_CHANGES:
            own = own_time(sample, served=test.comparison.subject.callee is None)
            row[f"own_time_{period}_s"] = number((own * kept).mean())
    return row


def _key(subject: Subject) -> Row:
    host, service, callee, endpoint = subject
    if callee is None:
        values, column = (host, service, ANY, ANY, ANY, ANY), "input_endpoint"
    else:
        values, column = (host, ANY, ANY, ANY, service, callee), "output_endpoint"
    return dict(zip(KEY_COLUMNS, values, strict=True)) | {column: endpoint or None}


def _commonest_failure(sample: Sample) -> str | None:
    failures = sample.outcome[outcomes.failed(sample.outcome)]
    return outcomes.NAMES[np.bincount(failures).argmax()] if len(failures) else None
