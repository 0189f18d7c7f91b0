"""The one error that ctnor raises, and the logger that carries its warnings."""

import logging

log = logging.getLogger("ctnor")


class CtnorError(Exception):
    """Input or settings that ctnor cannot use. The message is one line that names the file or option and the cause."""


class NotATrace(CtnorError):
    """The content is of no kind that ctnor reads, as opposed to a trace that is damaged."""


def check_choice(option: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise CtnorError(f"{option}: {value!r} is not one of {', '.join(choices)}")
