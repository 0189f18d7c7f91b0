"""Timing the stages of a command, for `-v`."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from ctnor_cli.errors import log


@contextmanager
def timed(stage: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    log.debug("stage %s: %.3f s", stage, time.perf_counter() - start)
