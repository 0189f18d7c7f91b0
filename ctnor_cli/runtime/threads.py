"""Running independent pieces of work on several cores, with results in a fixed order."""

import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Protocol, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class Pool(Protocol):
    """Somewhere to run whole files or whole hosts."""

    def map(self, function: Callable[[Item], Result], items: Sequence[Item], label: str) -> list[Result]:
        """`function` of each item, in the items' order. `label` names the items on a progress bar."""


def with_progress(results: Iterable[Result], total: int, label: str, shown: bool) -> Iterable[Result]:
    """`results`, with a progress bar if one is wanted and stderr is a terminal."""
    if not (shown and total > 1 and sys.stderr is not None and sys.stderr.isatty()):
        return results
    from tqdm import tqdm

    return tqdm(results, total=total, desc=label, leave=False, delay=0.5, unit="")


@dataclass(frozen=True)
class Threads:
    """This machine's cores. The compiled loops release the GIL."""

    cores: int = 1
    progress: bool = False

    def map(self, function: Callable[[Item], Result], items: Sequence[Item], label: str) -> list[Result]:
        if self.cores == 1 or len(items) < 2:
            return list(with_progress(map(function, items), len(items), label, self.progress))
        executor = ThreadPoolExecutor(self.cores)
        try:
            return list(with_progress(executor.map(function, items), len(items), label, self.progress))
        finally:
            executor.shutdown(cancel_futures=True)
