"""The one error that ctnor raises, and the logger that carries its warnings."""

import logging

log = logging.getLogger("ctnor")


class CtnorError(Exception):
    """Input or settings that ctnor cannot use. The message is one line that names the file or option and the cause."""
