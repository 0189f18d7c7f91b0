"""Holding warnings back until it is clear that they matter, since cron mails whatever is printed."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from ctnor_cli.capture.source import CutOffWarning
from ctnor_cli.errors import log


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    warnings: list[str] = []

    def hold(record: logging.LogRecord) -> bool:
        if record.levelno == logging.WARNING:
            warnings.append(record.msg if isinstance(record.msg, CutOffWarning) else record.getMessage())
        return record.levelno != logging.WARNING

    log.addFilter(hold)
    try:
        yield warnings
    finally:
        log.removeFilter(hold)
