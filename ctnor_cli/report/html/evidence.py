"""The fitted models and the placebo in the small form that the page draws."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from ctnor_cli.report.graph.service_map import Link
from ctnor_cli.report.labels import Labels
from ctnor_cli.report.report import OUTPUT_COLUMNS, HostReport, Row, pair_of
from ctnor_cli.report.results.dependencies import DependencyReport
from ctnor_cli.report.summary import placebo_summary
from ctnor_cli.report.text import printable
from ctnor_cli.report.wording import input_text, output_text, with_name

MOST_CAUSES = 5  # drawn one by one for an output; the rest share a segment


def rounded(value: Any) -> Any:
    """Three digits are all that a chart can show, and a third of the bytes."""
    if isinstance(value, list):
        return [rounded(item) for item in value]
    if not isinstance(value, float):
        return value
    if not math.isfinite(value):
        return None
    short = float(f"{value:.3g}")
    return round(value) if abs(value) >= 100 or short.is_integer() else short


class Models:
    """Every output's shares, and each pair's histograms. A key starts with the number of its report."""

    def __init__(self, reports: Sequence[HostReport], labels: Labels) -> None:
        self.outputs: list[dict[str, Any]] = []
        self.bins: dict[tuple[float, ...], int] = {}  # Most histograms have the same edges, which are stored once.
        self._outputs: dict[tuple[Any, ...], list[int]] = defaultdict(list)
        self._histograms: dict[tuple[Any, ...], list[dict[str, Any]]] = defaultdict(list)
        colours: dict[tuple[Any, ...], list[str]] = defaultdict(list)
        models: list[tuple[int, Row]] = [
            (n, dict(model)) for n, report in enumerate(reports) for model in report.models or ()
        ]
        for number, model in sorted(models, key=lambda item: item[1].get("period") == "after"):
            output = (number, *(model[key] for key in OUTPUT_COLUMNS))
            self._outputs[output].append(len(self.outputs))
            self.outputs.append(_shares(model, labels, colours[output]))
            for cause in model["causes"]:
                key = (number, *pair_of(model | cause))
                self._histograms[key].append(self._histogram(cause, model.get("period")))

    def _histogram(self, cause: Row, period: str | None) -> dict[str, Any]:
        evidence = cause["evidence"]
        bins = self.bins.setdefault(tuple(rounded(evidence["edges_s"])), len(self.bins))
        curves = {curve: rounded(evidence[curve]) for curve in ("observed", "fitted", "chance")}
        return {"bins": bins, "share": rounded(cause["share"]), **curves} | ({"period": period} if period else {})

    def of_pair(self, link: Link) -> dict[str, Any]:
        number, row, _ = link
        return {
            "histograms": self._histograms.get((number, *pair_of(row)), []),
            "outputs": self._outputs.get((number, *(row[column] for column in OUTPUT_COLUMNS)), []),
        }


def _shares(model: Row, labels: Labels, colours: list[str]) -> dict[str, Any]:
    """`colours` lists the inputs that have one so far, so that an input keeps its colour from before to after."""
    causes = sorted(model["causes"], key=lambda cause: -cause["share"])
    shares = {input_text(model | cause, labels): cause["share"] for cause in causes}
    colours += [text for text in shares if text not in colours][: MOST_CAUSES - len(colours)]
    parts: list[tuple[str, Any, str]] = [(text, shares.pop(text, 0), f"c{n}") for n, text in enumerate(colours)]
    parts.append((f"the other listed inputs ({len(shares):,})", sum(shares.values()), "more"))
    parts += [
        ("inputs that are not listed", model.get("other_inputs_share"), "other"),
        ("its own earlier calls (autocorrelation)", model.get("autocorrelation_share"), "auto"),
        ("no cause (leak)", model.get("leak_share"), "leak"),
    ]
    return {
        "host": printable(with_name(model["host"], labels.names.get(model["host"]))),
        "output": printable(output_text(model, labels)),
        "period": model.get("period"),
        "events": model.get("events", 0),
        "converged": model.get("converged", True),
        "parts": [[printable(text), rounded(share), kind] for text, share, kind in parts if share and share >= 5e-4],
    }


def trust(reports: Sequence[HostReport]) -> dict[str, Any] | None:
    """The placebo's quantile-quantile points, as (expected, observed, low, high), over all reports that have one."""
    placebos: list[Any] = [
        report.placebo for report in reports if isinstance(report, DependencyReport) and report.placebo
    ]
    if not placebos:
        return None
    from scipy.special import betaincinv

    total: Any = {
        key: sum(placebo.get(key, 0) for placebo in placebos) for key in ("tests", "false_discoveries", "in_step")
    }
    total["holds"] = all(placebo.get("holds") for placebo in placebos)
    tests, p_values = int(total["tests"]), sorted(p for placebo in placebos for p in placebo["p_values"])
    # The plot is logarithmic, so every small rank is kept and the large ones are thinned.
    ranks = sorted({round(1.03**step) for step in range(math.ceil(math.log(tests + 1, 1.03)))} | {tests})
    points = [
        [rank / (tests + 1), p_values[rank - 1] if rank <= len(p_values) else 1.0]
        + [float(betaincinv(rank, tests + 1 - rank, level)) for level in (0.025, 0.975)]  # of the rank-th uniform
        for rank in ranks
        if 1 <= rank <= tests
    ]
    return {"summary": placebo_summary(total), "holds": total["holds"], "points": rounded(points)}
