"""Running independent pieces of work on several cores, with results in a fixed order."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol, TypeVar

from ctnor_cli.errors import CtnorError

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class RunSettings:
    """Where the work runs. No result depends on these."""

    jobs: int | None = None
    scheduler: str | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise CtnorError(f"--jobs must be at least 1, not {self.jobs}")
        if self.scheduler is not None and not self.scheduler.strip():
            raise CtnorError("--scheduler needs an address such as tcp://10.0.0.2:8786")

    @property
    def cores(self) -> int:
        usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.jobs or usable or 1


class Pool(Protocol):
    """Somewhere to run whole files or whole hosts."""

    def map(self, function: Callable[[Item], Result], items: Sequence[Item], label: str) -> list[Result]:
        """`function` of each item, in the items' order. `label` names the items on a progress bar."""


def with_progress(results: Iterable[Result], total: int, label: str, shown: bool) -> Iterable[Result]:
    """`results`, with a progress bar if one is wanted and stderr is a terminal."""
    if not (shown and total > 1 and sys.stderr.isatty()):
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


@contextmanager
def open_pool(settings: RunSettings, *, forks: bool = False) -> Iterator[Pool]:
    """The pool that `settings` ask for. Local work that is mostly Python and logs nothing is quicker in `forks`."""
    if settings.scheduler is None:
        from ctnor_cli.forks import Forks

        yield (Forks if forks else Threads)(settings.cores, settings.progress)
        return
    from ctnor_cli.cluster import open_cluster

    with open_cluster(settings.scheduler, settings.progress) as cluster:
        yield cluster
