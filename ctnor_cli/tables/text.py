"""A table's bytes as text, in pieces of bounded size."""

import codecs
import io
from collections.abc import Iterable, Iterator

from ctnor_cli.capture.expansion import TEXT
from ctnor_cli.capture.source import Source
from ctnor_cli.tables.account import CUT_OFF, Account

LONGEST_ROW = 1 << 20  # characters
_BLOCK_BYTES = 1 << 20
_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's.
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "it is a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "it is an Office document; save the sheet as CSV",
    b"PAR1": "it is a Parquet file; convert it to CSV",
}


def _encoding(head: bytes) -> str:
    for marks, encoding in _MARKS:
        if head.startswith(marks):
            return encoding
    even, odd = head[0::2], head[1::2]
    if any(head) and not (any(even) and any(odd)):
        return "utf-16-le" if any(even) else "utf-16-be"
    return "utf-8"


def text_blocks(source: Source, account: Account) -> Iterator[str]:
    """The text, with every line end as `\\n`.

    Bytes that are not UTF-8 become lone surrogates, so that a code page matters only in the cells that are used.
    """
    head = source.peek(16)[:16]
    if cause := _OTHER_FORMATS.get(head[:4]):
        raise account.not_a_table(cause)
    encoding = _encoding(head)
    characters = codecs.getincrementaldecoder(encoding)("surrogateescape" if encoding == "utf-8" else "strict")
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    line, more, source.expansion.limit = 1, True, TEXT
    while more:
        data = source.read(_BLOCK_BYTES)
        more = bool(data)
        try:
            # Files that were joined with cat have a byte-order mark at each seam.
            text = decoder.decode(data, final=not more and not source.cut).replace("\ufeff", "")
        except UnicodeError:
            raise account.not_a_table(f"it begins like {encoding.upper()} text, but is not") from None
        if (zero := text.find("\0")) >= 0:
            if line == 1 and (zero < 64 or not text[:zero].replace("\n", "").replace("\t", "").isprintable()):
                raise account.not_a_table("it holds NUL bytes, so it is not text")
            raise account.error(line + text.count("\n", 0, zero), "a NUL byte; remove it with tr -d '\\0'")
        lines = text.count("\n")
        line, account.characters = line + lines, account.characters + len(text)
        account.count_records(max(lines, text.count("{")))  # JSON needs no line ends.
        yield text


def text_lines(blocks: Iterable[str], source: Source, account: Account) -> Iterator[str]:
    """Each line with its line end. The part of a line at which a compressed file broke off is left out."""
    rest, line = "", 1
    for block in blocks:
        whole, line_end, rest = (rest + block).rpartition("\n")
        yield from io.StringIO(whole + line_end)
        line += block.count("\n")
        if len(rest) > LONGEST_ROW:
            raise account.not_a_table(f"line {line} is longer than {LONGEST_ROW:,} characters")
    if rest and source.cut:
        account.skip(CUT_OFF, [line])
    elif rest:
        yield rest
