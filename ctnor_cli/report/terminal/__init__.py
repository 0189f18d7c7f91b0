"""Reports for a person at a terminal: within 100 columns, and in ASCII but for the user's own names."""

from collections.abc import Callable

from ctnor_cli.report.report import Report
from ctnor_cli.report.results.dependencies import DependencyReport
from ctnor_cli.report.results.graph import GraphReport
from ctnor_cli.report.summary import endpoint_hints, undecided_notes
from ctnor_cli.report.terminal.changes import change_blocks
from ctnor_cli.report.terminal.channels import channel_blocks
from ctnor_cli.report.terminal.dependencies import dependency_blocks
from ctnor_cli.report.terminal.info import info_blocks
from ctnor_cli.report.terminal.layout import paragraph
from ctnor_cli.report.terminal.placebo import placebo_block
from ctnor_cli.report.terminal.tree import tree_blocks

_BLOCKS: dict[str, Callable[..., list[list[str]]]] = {
    "deps": dependency_blocks,
    "bound": dependency_blocks,
    "changepoint": change_blocks,
    "monitor": change_blocks,
    "graph": tree_blocks,
    "info": info_blocks,
    "channels": channel_blocks,
}


def to_table(report: Report) -> str:
    """Blocks of lines, with an empty line between them."""
    blocks = _BLOCKS[report.kind](report)
    notes = report.notes
    if isinstance(report, DependencyReport):
        notes = [note for note in notes if note not in undecided_notes(report)] + endpoint_hints(report)
        blocks.append(placebo_block(report.placebo) if report.placebo else [])
    elif isinstance(report, GraphReport):
        notes = notes + report.hints
    blocks.append([line for note in notes for line in paragraph(note)])
    return "\n".join("".join(f"{line}\n" for line in block) for block in blocks if block)
