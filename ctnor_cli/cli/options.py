"""Options that every command shares, and the means to bundle options."""

import logging
from collections.abc import Callable
from typing import Any

import click

from ctnor_cli.errors import log

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def bundle(*decorators: Decorator) -> Decorator:
    """One decorator that adds all of these options, in this order."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _set_verbosity(context: click.Context, option: click.Parameter, given: bool) -> None:
    if given:
        context.meta["log_level"] = logging.ERROR if option.name == "quiet" else logging.DEBUG
    log.setLevel(context.meta.get("log_level", logging.INFO))


def wants_progress() -> bool:
    return log.isEnabledFor(logging.INFO)


verbosity_options = bundle(
    click.option(
        "-q", "--quiet", is_flag=True, expose_value=False, callback=_set_verbosity, help="Only errors on stderr."
    ),
    click.option(
        "-v", "--verbose", is_flag=True, expose_value=False, callback=_set_verbosity, help="More detail on stderr."
    ),
)

run_options = bundle(
    click.option("--jobs", type=int, metavar="N", help="Cores to use.  [default: all, within any CPU quota]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address."),
)
