"""The table of figures against their targets."""

from collections.abc import Sequence
from dataclasses import dataclass

from benchmarks.speed.bench import Bench, MissingPeer
from benchmarks.speed.cases import Figure
from benchmarks.speed.measure import Failed


@dataclass(frozen=True)
class Verdict:
    figure: Figure
    value: float | None
    words: str
    holds: bool = True


def judge(figure: Figure, bench: Bench) -> Verdict:
    try:
        value = figure.measure(bench)
    except MissingPeer as missing:
        return Verdict(figure, None, f"skipped: {missing}")
    except Failed:
        return Verdict(figure, None, "FAILED: see above", holds=False)
    if figure.must is not None and not figure.reaches(value, figure.must):
        return Verdict(figure, value, "MUST MISSED", holds=False)
    if figure.aim is not None and figure.reaches(value, figure.aim):
        return Verdict(figure, value, "aim met")
    if figure.must is not None:
        return Verdict(figure, value, "must met")
    return Verdict(figure, value, "" if figure.aim is None else "aim missed")


def table(verdicts: Sequence[Verdict]) -> str:
    rows = [("Figure", "Measured", "Must", "Aim", "")]
    for verdict in verdicts:
        figure, sign = verdict.figure, ">=" if verdict.figure.higher_is_better else "<="
        must, aim = ("" if goal is None else f"{sign} {goal:g}{figure.unit}" for goal in (figure.must, figure.aim))
        value = "" if verdict.value is None else f"{verdict.value:.{2 if verdict.value < 100 else 0}f}{figure.unit}"
        rows.append((figure.title, value, must, aim, verdict.words))
    width = max(len(row[0]) for row in rows)
    return "\n".join(f"{row[0]:<{width}}{row[1]:>10}{row[2]:>12}{row[3]:>11}  {row[4]}".rstrip() for row in rows)
