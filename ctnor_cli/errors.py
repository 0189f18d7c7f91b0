"""The one error that ctnor raises, and the logger that carries its warnings."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

log = logging.getLogger("ctnor")


class CtnorError(Exception):
    """Input or settings that ctnor cannot use. The message is one line that names the file or option and the cause."""


class NotATrace(CtnorError):
    """The content is of no kind that ctnor reads, as opposed to a trace that is damaged."""


def check_choice(option: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise CtnorError(f"{option}: {value!r} is not one of {', '.join(choices)}")


class TooLarge(CtnorError):
    """A trace is past a limit of the analysis, which does not know the files that it came from."""


@contextmanager
def naming_files(sources: Sequence[object]) -> Iterator[None]:
    try:
        yield
    except TooLarge as error:
        raise CtnorError(f"{sources[0]}{' and the rest' * (len(sources) > 1)}: {error}") from None
