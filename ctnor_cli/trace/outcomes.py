"""How a call ended."""

import numpy as np

from ctnor_cli.trace.arrays import Column, Mask

# `UNKNOWN` is for sources that do not say, for one-way traffic, and for calls that the end of a capture cut short.
UNKNOWN, ANSWERED, REFUSED, RESET, UNANSWERED, SERVER_ERROR = range(6)
NAMES = ("", "answered", "refused", "reset", "unanswered", "5xx")


def failed(outcome: Column) -> Mask:
    return np.greater(outcome, ANSWERED)
