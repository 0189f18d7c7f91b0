"""The compressed body of a .ctnor file, and the limit on how far it may expand."""

import zlib
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np

from ctnor_cli.capture.source import Source
from ctnor_cli.errors import CtnorError
from ctnor_cli.trace.arrays import Column

# A body may expand to this size, and past it to so many times what it takes in the file. Real ones expand fivefold.
ALWAYS_ALLOWED, MOST_EXPANSION = 256 << 20, 20
_PIECE = 1 << 20


class Damaged(Exception):
    pass


def require(holds: Any, otherwise: str) -> None:
    if not holds:
        raise Damaged(otherwise)


def write_body(file: BinaryIO, size: int, pieces: Iterable[bytes]) -> None:
    # Huffman codes alone shrink nothing more than eightfold, so whatever is written can be read.
    packer = zlib.compressobj(3, strategy=zlib.Z_HUFFMAN_ONLY if size > ALWAYS_ALLOWED else zlib.Z_DEFAULT_STRATEGY)
    for piece in pieces:
        file.write(packer.compress(piece))
    file.write(packer.flush())


def planes(column: Column, kind: Any) -> Iterator[bytes]:
    """Byte by byte across the column, since the high bytes are nearly all alike."""
    stored = np.ascontiguousarray(column, np.dtype(kind).newbyteorder("<"))
    return (plane.tobytes() for plane in stored.view(np.uint8).reshape(-1, stored.itemsize).T)


class Body:
    """Reads and decompresses no more than is asked for."""

    def __init__(self, source: Source) -> None:
        self._source, self._unpacker, self._allowed = source, zlib.decompressobj(), ALWAYS_ALLOWED

    def take(self, size: int) -> bytearray:
        require(size >= 0, "a negative size")
        data = bytearray()
        while len(data) < size:
            piece = self._next(min(size - len(data), _PIECE))
            require(piece, "cut off")
            data += piece
        return data

    def column(self, length: int, kind: Any = np.int64) -> Column:
        stored = np.dtype(kind).newbyteorder("<")
        by_plane = np.frombuffer(self.take(stored.itemsize * length), np.uint8).reshape(stored.itemsize, length)
        return by_plane.T.copy().view(stored).ravel().astype(kind, copy=False)

    def finish(self) -> None:
        require(not self._next(1) and not self._unpacker.unused_data and not self._source.read(1), "data after the end")
        require(self._unpacker.eof, "cut off")

    def _next(self, most: int) -> bytes:
        """Some more of the body, or nothing at its end."""
        piece = self._unpacker.decompress(self._unpacker.unconsumed_tail, most)
        while not (piece or self._unpacker.eof) and (packed := self._source.read(_PIECE)):
            self._allowed += MOST_EXPANSION * len(packed)
            piece = self._unpacker.decompress(packed, most)
        self._allowed -= len(piece)
        if self._allowed < 0:
            raise CtnorError(
                f"{self._source.name}: the saved events expand past the limit of {ALWAYS_ALLOWED >> 20} MiB "
                f"plus {MOST_EXPANSION} times their size"
            )
        return piece
