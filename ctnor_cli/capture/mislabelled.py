"""Frames that a converter stored under the wrong link type."""

from collections.abc import Callable

from ctnor_cli.capture import layers as L
from ctnor_cli.capture import rare_links
from ctnor_cli.capture.frames import END, LINK, START, WIRE_END, Bytes, Table
from ctnor_cli.capture.links import link_type

SAMPLE, FEWEST = 200, 5  # frames that are tried; frames that must fit another link type
_ETHERTYPES = (L.IPV4.to_bytes(2, "big"), L.IPV6.to_bytes(2, "big"))
_SHORTEST_FRAME, _FCS = 64, 4


def _after(size: int, ethertype_at: int | None = None) -> Callable[[bytes], int | None]:
    return lambda frame: size if ethertype_at is None or frame[ethertype_at:][:2] in _ETHERTYPES else None


def _behind(peel: Callable[[bytes], tuple[int, int]]) -> Callable[[bytes], int | None]:
    def find(frame: bytes) -> int | None:
        try:
            _, size = peel(frame) if b"\xaa\xaa\x03\0\0\0" in frame else (0, len(frame))
        except rare_links.TooShort:
            return None
        return _after(size + 8, size + 6)(frame)

    return find


# The link types that get mixed up, and where a frame of each would have its IP header.
_PLACES = {
    1: _after(14, 12),
    113: _after(16, 14),
    276: _after(20, 0),
    101: _after(0),
    0: _after(4),
    105: _behind(rare_links.wifi),
    127: _behind(rare_links.radiotap),
}


def _fits(number: int, frame: bytes, wire_size: int) -> bool:
    """Whether an IP header lies where this link type has it, with a length that agrees with the frame's."""
    at = _PLACES[number](frame)
    if at is None or len(frame) < at + 6:
        return False
    if frame[at] >> 4 == 6:
        length = 40 + int.from_bytes(frame[at + 4 : at + 6], "big")
    elif frame[at] == 0x45:
        length = int.from_bytes(frame[at + 2 : at + 4], "big")
    else:
        return False
    return wire_size - at - length in (0, _FCS) or 20 <= length <= wire_size - at <= _SHORTEST_FRAME


class Relabelling:
    """Judges each link type of one file by its first frames."""

    def __init__(self) -> None:
        self._real: dict[int, int] = {}

    def apply(self, data: Bytes, table: Table) -> None:
        """Give the frames of `table` their real link type."""
        if (stated := int(table[0, LINK])) not in self._real and len(table) >= FEWEST:
            rows = table[:: 1 + len(table) // SAMPLE]
            places = rows[rows[:, LINK] == stated][:, [START, END, WIRE_END]].tolist()
            frames = [(data[start:end].tobytes(), wire_end - start) for start, end, wire_end in places]
            self._real[stated] = _real_type(stated, frames)
        for wrong, real in [(table[:, LINK] == stated, real) for stated, real in self._real.items() if real != stated]:
            table[wrong, LINK] = real

    @property
    def warnings(self) -> list[str]:
        return [
            f"its frames are labelled {link_type(stated).name} but are {link_type(real).name}, and are read as that; "
            "`editcap -T` mends the label"
            for stated, real in self._real.items()
            if real != stated
        ]


def _real_type(stated: int, frames: list[tuple[bytes, int]]) -> int:
    if stated not in _PLACES or any(_fits(stated, *frame) for frame in frames):
        return stated
    counts = {number: sum(_fits(number, *frame) for frame in frames) for number in _PLACES}
    best = max(counts, key=counts.__getitem__)
    return best if counts[best] >= max(FEWEST, len(frames) / 10) else stated
