import itertools
import time

import pytest

from ctnor_cli.errors import CtnorError
from ctnor_cli.runtime.pools import RunSettings, open_pool
from ctnor_cli.runtime.threads import Threads, largest_first, pipelined


@pytest.mark.parametrize("jobs", [1, 3])
def test_results_keep_the_order_of_the_items(jobs):
    with open_pool(RunSettings(jobs=jobs)) as pool:
        assert pool.map(lambda pause: time.sleep(pause) or pause, [0.03, 0.0, 0.01], "pauses") == [0.03, 0.0, 0.01]


@pytest.mark.parametrize("options", [{"jobs": 0}, {"scheduler": " "}])
def test_bad_settings(options):
    with pytest.raises(CtnorError, match=f"--{next(iter(options))}"):
        RunSettings(**options)


@pytest.mark.parametrize("threaded", [False, True])
def test_items_are_pipelined_in_order_and_an_error_ends_it(threaded):
    taken = []
    results = pipelined(lambda item: taken.append(item) or -item, iter(range(100)), threaded=threaded)
    assert [-result for result in results] == taken == list(range(100))
    for items in ([1, 0], itertools.count()):
        with pytest.raises(ZeroDivisionError):
            list(pipelined(lambda item: 1 / item, items, threaded=threaded))


def test_the_largest_items_start_first_and_the_results_keep_their_order():
    started = []
    results = largest_first(Threads(), lambda item: started.append(item) or item.upper(), "abc", [2, 1, 3], "letters")
    assert (started, results) == (["c", "a", "b"], ["A", "B", "C"])
