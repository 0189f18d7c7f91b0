import time

import pytest

from ctnor_cli.errors import CtnorError
from ctnor_cli.runtime.pools import RunSettings, open_pool


@pytest.mark.parametrize("jobs", [1, 3])
def test_results_keep_the_order_of_the_items(jobs):
    with open_pool(RunSettings(jobs=jobs)) as pool:
        assert pool.map(lambda pause: time.sleep(pause) or pause, [0.03, 0.0, 0.01], "pauses") == [0.03, 0.0, 0.01]


@pytest.mark.parametrize("options", [{"jobs": 0}, {"scheduler": " "}])
def test_bad_settings(options):
    with pytest.raises(CtnorError, match=f"--{next(iter(options))}"):
        RunSettings(**options)
