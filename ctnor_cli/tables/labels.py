"""The text columns of a table to codes. Each distinct cell is looked at once."""

import ipaddress
import re
import unicodedata
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ctnor_cli.tables.account import Account, quoted
from ctnor_cli.tables.header import plain

EMPTY = -1
DIRECTIONS = {  # to whether the event is incoming
    **dict.fromkeys(("in", "incoming", "inbound", "input", "ingress"), 1),
    **dict.fromkeys(("out", "outgoing", "outbound", "output", "egress"), 0),
}
_REPLY = {"": 0, "request": 0, "reply": 1, "response": 1}
_PORT_SERVICE = re.compile(r"(tcp|udp|sctp)/0*(\d+)", re.ASCII | re.IGNORECASE)
_ADDRESS_WITH_PORT = re.compile(r"(\d+\.\d+\.\d+\.\d+|\[.*\]):\d+")


class Coder:
    """Gives each cell of a column the code that `code` gives its text. `code` raises ValueError with a cause."""

    def __init__(self, column: str, code: Callable[[str], int], account: Account) -> None:
        self._column, self._code, self._account = column, code, account
        self._known: dict[str, int] = {}

    def __call__(self, cells: Sequence[str], lines: Sequence[int]) -> NDArray[np.int32]:
        for cell in dict.fromkeys(cells):
            if cell not in self._known:
                try:
                    self._known[cell] = self._code(cell)
                except ValueError as error:
                    line = lines[cells.index(cell)]
                    raise self._account.error(line, f"the {self._column} {quoted(cell)} {error}") from None
        return np.fromiter(map(self._known.__getitem__, cells), np.int32, len(cells))


def direction_code(cell: str) -> int:
    if (word := plain(cell)) not in DIRECTIONS and cell.strip() not in ("", "-"):
        raise ValueError("is neither in nor out")
    return DIRECTIONS.get(word, EMPTY)


def role_code(cell: str) -> int:
    if (word := plain(cell)) not in _REPLY:
        raise ValueError("is neither request nor reply; rename the column if it means something else")
    return _REPLY[word]


def label(cell: str) -> str:
    """`cell` without the differences that nobody sees: outer and no-break spaces, and how accents are composed."""
    if re.search("[\ud800-\udfff]", cell):
        raise ValueError("is not UTF-8, and the file does not name its encoding; save it as UTF-8, or use iconv")
    return unicodedata.normalize("NFC", cell).replace("\xa0", " ").strip()


def service_name(text: str) -> str:
    """`text`, with a transport and port written as they are for a capture."""
    match = _PORT_SERVICE.fullmatch(text)
    return f"{match[1].lower()}/{match[2]}" if match else text


def address_name(text: str) -> str:
    """`text`, with an IP address written as it is for a capture. Logs write `-` for none."""
    try:
        address = ipaddress.ip_address(text.removeprefix("[").removesuffix("]"))
    except ValueError:
        return "" if text == "-" else text
    return str(getattr(address, "ipv4_mapped", None) or address)


def check_names(services: Sequence[str], addresses: Sequence[str], account: Account) -> None:
    """Warn of names that probably split one channel into several."""
    for kind, names in (("services", services), ("addresses", addresses)):
        folded: dict[str, str] = {}
        for name in names:
            if (twin := folded.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)) != name:
                account.remark(f"the {kind} {quoted(twin)} and {quoted(name)} look alike, but count as two")
                break
    if ported := next(filter(_ADDRESS_WITH_PORT.fullmatch, addresses), None):
        account.remark(f"addresses such as {quoted(ported)} include a port, so each port counts as another machine")
