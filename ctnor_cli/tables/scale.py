"""Readings to nanoseconds: the unit of bare numbers, and times that cannot be what was meant."""

import numpy as np
from numpy.typing import NDArray

from ctnor_cli.runtime.units import NANOSECONDS
from ctnor_cli.tables.account import Account
from ctnor_cli.tables.clock import Readings
from ctnor_cli.tables.header import REQUIRED
from ctnor_cli.trace.times import LATEST, iso_text

_YEAR_1980, _YEAR_1990, _YEAR_2100 = 315_532_800, 631_152_000, 4_102_444_800
_EPOCH_UNITS = {10**3: ("milliseconds", "ms"), 10**6: ("microseconds", "us"), 10**9: ("nanoseconds", "ns")}
_SPREADSHEET_DAYS = range(36_526, 55_000)  # 2000 to 2050
_FEW_SECONDS = 100


def _unit_of_numbers(whole: NDArray[np.int64], line: int, column: str, account: Account, announce: bool) -> int:
    """Seconds, unless the numbers are far too large for that and make a recent date in another unit."""
    low, high = int(whole.min()), int(whole.max())
    if column in REQUIRED and low in _SPREADSHEET_DAYS and high - low < _FEW_SECONDS:
        raise account.error(
            line,
            f"a {column} near {low} may be a spreadsheet's serial date, which counts days; "
            f"format the cells as dates, or name the column {column}_s if they are seconds",
        )
    middle = int(np.partition(whole, len(whole) // 2)[len(whole) // 2])
    for unit, (name, suffix) in _EPOCH_UNITS.items():
        if _YEAR_1990 <= middle // unit < _YEAR_2100:
            if announce:
                account.remark(
                    f"the {column} is too large for seconds and is read as epoch {name}, around "
                    f"{iso_text(middle // unit * NANOSECONDS)}; name the column {column}_{suffix} to confirm that"
                )
            return unit
    return 1


def nanoseconds(readings: Readings, column: str, account: Account, *, announce: bool) -> NDArray[np.int64]:
    """The times, of which only those `known` mean anything. With `announce`, a unit other than seconds is warned of."""
    whole, unit = readings["whole"], readings["unit"].astype(np.int64)
    bare = readings["known"] & (unit == 0) & (whole != 0)
    assumed = 1
    if bare.any():
        assumed = _unit_of_numbers(whole[bare], readings["line"][bare.argmax()], column, account, announce)
    unit[unit == 0] = assumed
    seconds = np.abs(whole) // unit
    wrong = readings["known"] & (seconds >= LATEST // NANOSECONDS - 1) | (bare & (assumed > 1) & (seconds < _YEAR_1980))
    if column not in REQUIRED:
        account.doubt(f"ignored: the {column} is in another unit, or out of range", readings["line"][wrong])
        readings["known"][wrong] = False
    elif wrong.any():
        at = wrong.argmax()
        if not bare[at]:
            raise account.error(readings["line"][at], f"the {column} is outside the years 1678 to 2262")
        raise account.error(
            readings["line"][at],
            f"the {column} {whole[at]} is too {'small' if seconds[at] < _YEAR_1980 else 'large'} for epoch "
            f"{_EPOCH_UNITS[assumed][0] if assumed > 1 else 'seconds'}; use one unit throughout, "
            f"and name the column {column}_ms, {column}_us or {column}_ns if it is not seconds",
        )
    return whole * (NANOSECONDS // unit) + (readings["billionths"] + unit // 2) // unit


def unset_clock(time: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Times near zero among real dates. Taken as they stand, they would add decades of silence."""
    early = time < _YEAR_1980 * NANOSECONDS
    return early & (2 * np.count_nonzero(time >= _YEAR_1990 * NANOSECONDS) >= len(time))
