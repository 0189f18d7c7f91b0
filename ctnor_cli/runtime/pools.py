"""Choosing where the work runs: threads, forks or a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ctnor_cli.errors import CtnorError
from ctnor_cli.runtime.cores import usable_cores
from ctnor_cli.runtime.forks import Forks
from ctnor_cli.runtime.threads import Pool, Threads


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
        return self.jobs or usable_cores()


@contextmanager
def open_pool(settings: RunSettings, *, forks: bool = False) -> Iterator[Pool]:
    """The pool that `settings` ask for. Local work that is mostly Python and logs nothing is quicker in `forks`."""
    if settings.scheduler is None:
        yield (Forks if forks else Threads)(settings.cores, settings.progress)
        return
    from ctnor_cli.runtime.cluster import open_cluster

    with open_cluster(settings.scheduler, settings.progress) as cluster:
        yield cluster
