"""Work that a Dask worker can import."""

from ctnor_cli.errors import log


def complain(word, number):
    if number == 7:
        log.warning("%s %d", word, number)
    return number
