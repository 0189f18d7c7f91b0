from dataclasses import replace

import numpy as np
import pytest

from ctnor_cli.inference.parents.forest import OVERHANG, critical_times, forest_of
from ctnor_cli.inference.parents.ids import span_ids
from ctnor_cli.inference.parents.spans import CALL, PUSHED, SERVED, Spans
from ctnor_cli.trace.outcomes import UNANSWERED


def spans(*rows):
    """Each row is a kind, a parent, a start and an end."""
    kind, parent, start, end = np.array(rows).T
    zeros = np.zeros(len(rows), np.int64)
    return Spans(("host",), ("service",), ("",), kind, *[zeros] * 6, start, end, parent, np.ones(len(rows)))


def test_parallel_calls_count_once_and_one_that_nobody_awaits_not_at_all():
    forest = forest_of(
        spans((SERVED, -1, 0, 100), (CALL, 0, 10, 60), (CALL, 0, 20, 40), (CALL, 0, 50, 80), (CALL, 0, 90, 200))
    )
    assert critical_times(forest).tolist() == [30, 40, 0, 30, 0]


@pytest.mark.parametrize("seed", range(5))
def test_the_critical_path_is_that_of_following_each_moment_down(seed):
    rng, rows = np.random.default_rng(seed), [(SERVED, -1, 0, 300), (SERVED, -1, 100, 500)]
    for _ in range(25):
        parent = rng.choice([at for at, row in enumerate(rows) if row[0] == SERVED])
        start = rng.integers(*rows[parent][2:])
        end = rng.integers(start + 3, rows[parent][3] + 20)
        rows += [(CALL, parent, start, end), (SERVED, len(rows), start + 1, end - 1)]
    expected = np.zeros(len(rows), int)
    for root in 0, 1:
        for moment in range(*rows[root][2:]):
            span, awaited = None, [(0, 0, -root)]
            while awaited:
                span = -max(awaited)[2]
                awaited = [
                    (end, -start, -at)
                    for at, (_, parent, start, end) in enumerate(rows)
                    if parent == span and start <= moment < end and end - rows[span][3] <= OVERHANG * (end - start)
                ]
            expected[span] += 1
    assert critical_times(forest_of(spans(*rows))).tolist() == expected.tolist()


def test_a_request_on_another_clock_moves_into_its_call_with_all_under_it():
    forest = forest_of(spans((SERVED, -1, 0, 100), (CALL, 0, 10, 60), (SERVED, 1, 510, 550), (CALL, 2, 520, 530)))
    assert forest.start.tolist() == [0, 10, 20, 30] and forest.root.tolist() == [0] * 4


def test_a_message_with_no_reply_lasts_as_long_as_its_calls():
    assert critical_times(forest_of(spans((PUSHED, -1, 0, 0), (CALL, 0, 10, 60)))).tolist() == [10, 50]


def test_the_wait_for_a_call_that_gets_no_answer_counts_for_that_call():
    times = (0, 5000), (1, 1), (2, 4), (2001, 2001), (4001, 4101), (4200, 4200), (6000, 6000)
    every = spans(*((CALL if at else SERVED, 0 if at else -1, a * 10**6, b * 10**6) for at, (a, b) in enumerate(times)))
    every = replace(every, outcome=np.array([0, UNANSWERED, 0, UNANSWERED, 0, UNANSWERED, UNANSWERED]))
    assert (critical_times(forest_of(every)) // 10**6).tolist() == [100, 2000, 0, 2000, 100, 800, 0]


def test_a_loop_of_tied_spans_is_cut():
    forest = forest_of(spans((SERVED, 3, 0, 9), (CALL, 0, 0, 9), (SERVED, 1, 0, 9), (CALL, 2, 0, 9), (CALL, 0, 1, 2)))
    assert (forest.spans.parent[forest.root] == -1).all() and forest.spans.parent[[1, 3, 4]].tolist() == [0, 2, 0]


def test_ids_differ_between_twins_and_do_not_depend_on_other_spans():
    ids = span_ids(spans((CALL, -1, 5, 9), (CALL, -1, 5, 9), (CALL, -1, 6, 9)))
    assert len(np.unique(ids)) == 6 and span_ids(spans((CALL, -1, 6, 9))).tolist() == ids[2:].tolist()
