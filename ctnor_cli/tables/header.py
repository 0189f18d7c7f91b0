"""Column names to what the columns mean."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from ctnor_cli.errors import NotATrace
from ctnor_cli.tables.account import Account, quoted

BATCH_ROWS = 2048  # few enough to stay in the processor's cache
BATCH_TEXT = 1 << 23  # characters, at which a batch of long rows ends early
HEADER_WITHIN = 100  # lines, or objects
MOST_COLUMNS = 1000  # whose names are looked at
REQUIRED = ("time", "direction", "service")
ZEEK_REQUIRED = ("time", "id_orig_h", "id_resp_h", "id_resp_p", "proto")
_ZEEK_OPTIONAL = ("duration", "history", "conn_state", "id_orig_p")
_OTHER_NAMES = {
    "time": ("timestamp", "ts", "datetime", "start", "start_time"),
    "direction": (),
    "service": (),
    "host": ("hostname", "host_ip"),
    "remote": ("remote_addr", "remote_address", "remote_ip", "peer"),
    "role": (),
    "end": ("end_time",),
}
# Columns that only add detail. Logs use these names for other things too, so they never make a table unusable.
_DETAILS = {
    "endpoint": (),
    "outcome": ("status", "status_code", "http_status"),
    "port": ("client_port",),
    "opens": (),
}
UNITS = {  # to how many of them make a second
    **dict.fromkeys(("s", "sec", "secs", "seconds"), 1),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 10**3),
    **dict.fromkeys(("us", "μs", "usec", "micros", "microseconds"), 10**6),
    **dict.fromkeys(("ns", "nsec", "nanos", "nanoseconds"), 10**9),
}


@dataclass(frozen=True)
class Header:
    """Where each known column is, and the unit that the names of `time` and `end` state, if they do."""

    positions: dict[str, int]
    units: dict[str, int]
    zeek: bool

    @property
    def missing(self) -> list[str]:
        return [name for name in (ZEEK_REQUIRED if self.zeek else REQUIRED) if name not in self.positions]


@dataclass(frozen=True)
class Rows:
    """A batch of rows as text, by column. A column that the table lacks is empty."""

    header: Header
    cells: dict[str, Sequence[str]]
    lines: list[int]

    def column(self, name: str) -> Sequence[str]:
        return self.cells.get(name) or [""] * len(self.lines)


def plain(word: str) -> str:
    """A column name or keyword without its case and punctuation: `Time (ms)` gives `time_ms`."""
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", word).casefold()))


def _name_and_unit(name: str) -> tuple[str, int | None]:
    stem, _, suffix = name.rpartition("_")
    timed = stem in ("time", "end", *_OTHER_NAMES["time"], *_OTHER_NAMES["end"])
    return (stem, UNITS.get(suffix)) if timed and (suffix in UNITS or suffix == "utc") else (name, None)


def read_header(names: Sequence[str], line: int, account: Account) -> Header:
    """What these column names mean. A column's own name wins over its other names."""
    account.count_records(len(names))
    parsed = [_name_and_unit(plain(name)) for name in names[:MOST_COLUMNS]]
    stems = [stem for stem, _ in parsed]
    zeek = "id_orig_h" in stems and "direction" not in stems
    known = {**dict.fromkeys(ZEEK_REQUIRED + _ZEEK_OPTIONAL, ()), "time": ("ts",)} if zeek else _OTHER_NAMES | _DETAILS
    found = {
        column: [at for at, stem in enumerate(stems) if stem == column or (stem in others and column not in stems)]
        for column, others in known.items()
    }
    positions = {column: places[0] for column, places in found.items() if places}
    header = Header(positions, {column: unit for column, at in positions.items() if (unit := parsed[at][1])}, zeek)
    for column, places in found.items():
        if len(places) > 1 and not header.missing and column not in _DETAILS:
            both = " and ".join(quoted(names[at]) for at in places[:2])
            raise account.error(line, f"the columns {both} could each be the {column}; rename or remove one")
    return header


def refusal(header: Header, line: int, account: Account) -> NotATrace | None:
    """The error for a table whose best candidate for a header is `header`, unless that has all that is needed."""
    if header.zeek and (header.missing or not {"duration", "conn_state"} & set(header.positions)):
        cause = "of Zeek's logs only conn.log is read, with ts, id.orig_h, id.resp_h, id.resp_p, proto and duration"
    elif len(header.missing) == len(REQUIRED):
        cause = "no header names the columns time, direction and service"
    elif header.missing:
        cause = f"line {line} has no column {' or '.join(header.missing)}; a table needs time, direction and service"
    else:
        return None
    return account.not_a_table(cause)
