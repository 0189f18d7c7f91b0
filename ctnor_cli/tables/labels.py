"""What the text in a cell means. A function that cannot tell raises ValueError with the cause."""

import ipaddress
import re
import unicodedata
from collections.abc import Sequence

from ctnor_cli.tables.account import Account, quoted
from ctnor_cli.tables.header import plain
from ctnor_cli.tables.table import ROLES
from ctnor_cli.trace import outcomes
from ctnor_cli.trace.host import REPLY, REQUEST

EMPTY = -1
NOT_TEXT = "\0list"  # the cell for a JSON list or object. No file can hold a NUL.
UNSET = ("", "-", "(empty)")
DIRECTIONS = {  # to whether the event is incoming
    **dict.fromkeys(("in", "incoming", "inbound", "input", "ingress"), 1),
    **dict.fromkeys(("out", "outgoing", "outbound", "output", "egress"), 0),
}
_ROLES = {"": REQUEST, "response": REPLY, **{role: role for role in ROLES}}
_OUTCOMES = {
    **{name: number for number, name in enumerate(outcomes.NAMES)},
    **dict.fromkeys(("unknown", "unset"), outcomes.UNKNOWN),
    **dict.fromkeys(("ok", "success"), outcomes.ANSWERED),
    **dict.fromkeys(("error", "failed", "failure"), outcomes.SERVER_ERROR),
    "timeout": outcomes.UNANSWERED,
}
_TRUTH = {"true": 1, "1": 1, "yes": 1, "false": 0, "0": 0, "no": 0, "": 0}
_PORT_SERVICE = re.compile(r"(tcp|udp|sctp)/0*(\d+)", re.ASCII | re.IGNORECASE)
_ADDRESS_WITH_PORT = re.compile(r"(\d+\.\d+\.\d+\.\d+|\[.*\]):\d+")


def direction_code(cell: str) -> int:
    if (word := plain(cell)) not in DIRECTIONS and cell.strip() not in ("", "-"):
        raise ValueError("is neither in nor out")
    return DIRECTIONS.get(word, EMPTY)


def role_code(cell: str) -> int:
    if (word := plain(cell)) not in _ROLES:
        raise ValueError("is not request, reply or push")
    return ROLES.index(_ROLES[word])


def outcome_code(cell: str) -> int:
    """From an outcome's name, or an HTTP status."""
    if status := re.fullmatch(r"([1-5])[0-9][0-9](_.*)?", word := plain(cell)):
        return outcomes.SERVER_ERROR if status[1] == "5" else outcomes.ANSWERED
    if word not in _OUTCOMES:
        raise ValueError(f"is not an HTTP status or one of {', '.join(outcomes.NAMES[1:])}")
    return _OUTCOMES[word]


def port_code(cell: str) -> int:
    if cell.strip() in UNSET:
        return EMPTY
    if not (match := re.fullmatch(r"\s*([0-9]{1,5})(\.0)?\s*", cell)) or int(match[1]) > 65535:
        raise ValueError("is not a port")
    return int(match[1])


def truth_code(cell: str) -> int:
    if (word := plain(cell)) not in _TRUTH:
        raise ValueError("is neither true nor false")
    return _TRUTH[word]


def label(cell: str) -> str:
    """`cell` without the differences that nobody sees: outer and no-break spaces, and how accents are composed."""
    if cell == NOT_TEXT:
        raise ValueError("is neither text nor a number")
    if re.search("[\ud800-\udfff]", cell):
        raise ValueError("is not UTF-8, and the file does not name its encoding; save it as UTF-8, or use iconv")
    return unicodedata.normalize("NFC", cell).replace("\xa0", " ").strip()


def service_name(text: str) -> str:
    """`text`, with a transport and port written as they are for a capture."""
    match = _PORT_SERVICE.fullmatch(text)
    return f"{match[1].lower()}/{match[2]}" if match else text


def endpoint_name(text: str) -> str:
    return "" if text in UNSET else text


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
