"""Running independent pieces of work on several cores, with results in a fixed order."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Protocol, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class Pool(Protocol):
    """Somewhere to run whole files or whole hosts."""

    def map(self, function: Callable[[Item], Result], items: Sequence[Item], label: str) -> list[Result]:
        """`function` of each item, in the items' order. `label` names the items on a progress bar."""


def pipelined(function: Callable[[Item], Result], items: Iterable[Item], *, threaded: bool) -> Iterator[Result]:
    """Like `map`. If `threaded`, another thread takes the items in turn, each while the next is being made."""
    if not threaded:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(1) as executor:
        previous = None
        for item in items:
            current = executor.submit(function, item)
            if previous:
                yield previous.result()
            previous = current
        if previous:
            yield previous.result()


def largest_first(
    pool: Pool, function: Callable[[Item], Result], items: Sequence[Item], sizes: Sequence[int], label: str
) -> list[Result]:
    """Like `pool.map`, but no large item is left to run alone at the end."""
    order = sorted(range(len(items)), key=lambda at: -sizes[at])
    results = dict(zip(order, pool.map(function, [items[at] for at in order], label), strict=True))
    return [results[at] for at in range(len(items))]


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
