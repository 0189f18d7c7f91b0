"""The placebo's p-values against the uniform ones that a sound test gives."""

from bisect import bisect_right

from ctnor_cli.report.results.dependencies import Placebo
from ctnor_cli.report.summary import placebo_summary
from ctnor_cli.report.terminal.layout import paragraph

LEVELS = (0.1, 0.05, 0.01, 0.001, 0.0001)
_BAR = 20  # characters up to the mark, which is what uniform p-values give


def placebo_block(placebo: Placebo) -> list[str]:
    lines = paragraph(placebo_summary(placebo))
    if placebo["tests"]:
        lines.append(f"  {'p up to':>8}  {'found':>9}  {'by chance':>9}  a bar past | is more than chance gives")
        for level in LEVELS:
            found, expected = bisect_right(placebo["p_values"], level), level * placebo["tests"]
            if found or expected >= 1 or level == LEVELS[0]:
                bar = "#" * min(round(_BAR * found / expected), 3 * _BAR)
                lines.append(f"  {level:>8g}  {found:>9,}  {expected:>9,.1f}  {bar[:_BAR]:<{_BAR}}|{bar[_BAR:]}")
    return lines
