"""`ctnor bound`."""

from typing import Any

import click

from ctnor_cli.cli.deps import options, report_dependencies


@click.command("bound")
@options
def command(**options: Any) -> None:
    """Screen for dependencies with the fast bound, without refits.

    Its statistic is never below that of `ctnor deps`, so it lists more false rows and names no rivals.

    \b
    Example:
      ctnor bound trace.pcap --host 10.0.0.5
    """
    report_dependencies(bound=True, **options)
