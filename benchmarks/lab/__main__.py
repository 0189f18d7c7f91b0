"""`python -m benchmarks.lab proxy|shop|wiki OUT --seed N`."""

import signal
import sys
from pathlib import Path

import click

from benchmarks.lab.needs import require

POSITIVE = click.FloatRange(0, min_open=True)
out_argument = click.argument("out", type=click.Path(file_okay=False, path_type=Path))
seed_option = click.option("--seed", type=int, required=True, help="Draws the site and its users.")
level_option = click.option("--level", type=click.IntRange(1, 19), default=9, help="The captures' zstd level.")


@click.group(context_settings={"show_default": True})
def main() -> None:
    """Record a capture and its known answers into the folder OUT. Needs Linux and root."""
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: sys.exit(128 + received))  # Unwinds, so the lab is taken down.


@main.command()
@out_argument
@seed_option
@click.option("--clients", type=click.IntRange(1, 900), default=150, help="Browsers, each with its own address.")
@click.option("--seconds", type=POSITIVE, default=480.0, help="Length of the recording.")
@click.option("--think", type=POSITIVE, default=30.0, help="A typical browser's seconds between pages.")
@level_option
def proxy(out: Path, seed: int, clients: int, seconds: float, think: float, level: int) -> None:
    """Browsers behind Squid: which client made it call which origin."""
    require(tools=["ethtool", "squid"], modules=["aiohttp"])
    from benchmarks.lab.proxy.record import record

    click.echo(record(out, seed, clients, seconds, think, level), err=True)


@main.command()
@out_argument
@seed_option
@click.option("--seconds", type=POSITIVE, default=180.0, help="Length of each of the three periods.")
@click.option("--rate", type=POSITIVE, default=8.0, help="Visits a second; the busier period has twice as many.")
@level_option
def shop(out: Path, seed: int, seconds: float, rate: float, level: int) -> None:
    """Sixteen services behind nginx: before, at twice the load, and after ten changes."""
    require(
        tools=["nginx", "redis-server", "memcached", "postgres", "setpriv"],
        modules=["aiohttp", "aiomcache", "asyncpg", "redis"],
    )
    from benchmarks.lab.shop.record import record

    click.echo(record(out, seed, seconds, rate, level), err=True)


@main.command()
@out_argument
@seed_option
@click.option("--seconds", type=POSITIVE, default=100.0, help="Length of each of the three periods.")
@click.option("--rate", type=POSITIVE, default=0.5, help="Visits a second; the busier period has twice as many.")
@level_option
def wiki(out: Path, seed: int, seconds: float, rate: float, level: int) -> None:
    """MediaWiki behind HAProxy and Varnish: before, at twice the load, and in an incident."""
    require(
        tools=[
            "gcc",
            "haproxy",
            "mariadbd",
            "memcached",
            "nginx",
            "openssl",
            "php",
            "php-fpm",
            "redis-server",
            "varnishd",
        ],
        modules=["h2", "httpx"],
    )
    from benchmarks.lab.wiki.record import record

    click.echo(record(out, seed, seconds, rate, level), err=True)


if __name__ == "__main__":
    main()
