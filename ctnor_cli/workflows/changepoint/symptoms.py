"""What one row of a report of changes shows: which way it moved, and how far."""

from collections.abc import Iterable

from ctnor_cli.report.report import Row

MOSTLY, PARTLY = 0.5, 0.1  # shares of a change


def rise(row: Row, figure: str = "duration_mean") -> float:
    """The seconds that each call has gained."""
    before, after = row[f"{figure}_before_s"], row[f"{figure}_after_s"]
    return 0 if before is None or after is None else after - before


def gained(row: Row) -> float:
    """The seconds that all its calls have gained together."""
    return rise(row) * row["input_events_after"]


def way(row: Row) -> int:
    """1 or -1 if the calls' duration moved by the least effect, significantly or not. Only then has it an own time."""
    if row["own_time_before_s"] is None or row["own_time_after_s"] is None:
        return 0
    return 1 if row["duration_after_s"] > row["duration_before_s"] else -1


def own_share(row: Row) -> float:
    """The share of the change in duration that nothing further down accounts for."""
    return rise(row, "own_time") / rise(row) if rise(row) else 1


def failed_more(row: Row) -> float:
    """The share of the calls that fail in one period only."""
    return abs(row["failed_share_after"] - row["failed_share_before"])


def calls_moved(pair: Row) -> float:
    """How many calls a change of weight has added or taken away."""
    return abs(pair["weight_after"] - pair["weight_before"]) * pair["input_events_after"]


def callee(row: Row) -> tuple[str, str]:
    return row["output_remote"], row["output_service"]


def replier(row: Row) -> tuple[str, str]:
    return row["input_remote"], row["input_service"]


def surest(rows: Iterable[Row], *changes: str) -> Row | None:
    """The row with the least p-value, among those with one of these changes."""
    return min((row for row in rows if row["change"] in changes), key=lambda row: row["p_value"], default=None)
