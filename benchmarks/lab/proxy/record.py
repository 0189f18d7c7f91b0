"""Sets up the proxy's network, runs the browsers, and saves the recording."""

from pathlib import Path

from benchmarks.lab import folder
from benchmarks.lab.network import Lab, open_lab
from benchmarks.lab.processes import Process
from benchmarks.lab.proxy.addresses import PROXY, PROXY_PORT, RESOLVER, client_address
from benchmarks.lab.proxy.browsers import FAILED, browsers
from benchmarks.lab.proxy.origins import origins
from benchmarks.lab.proxy.resolver import resolver
from benchmarks.lab.proxy.truth import CLIENT_COLUMNS, LOG_FORMAT, PAIR_COLUMNS, read_truth
from benchmarks.lab.proxy.wan import READY, wan
from benchmarks.lab.tap import tapping

SQUID_CONFIGURATION = """\
http_port {address}:{port}
http_access allow all
dns_nameservers {resolver}
visible_hostname proxy.test
pinger_enable off
shutdown_lifetime 1 second
max_filedescriptors 8192
pid_filename none
cache_log {log.parent}/cache.log
logformat truth {log_format}
access_log stdio:{log} truth
"""


def _start_internet(lab: Lab, seed: int) -> None:
    lab.add_host("dns", RESOLVER)
    lab.add_unplugged_host("web")
    lab.act("dns", resolver, seed)
    lab.act("web", origins, seed)
    link = lab.act("proxy", wan, seed, lab.namespace("web"))
    lab.wait_for_port("dns", 53)
    lab.wait_for_port("web", 80)
    lab.wait_until(lambda: READY in link.output, "the wide-area link")


def _start_squid(lab: Lab, log: Path) -> Process:
    log.parent.mkdir()
    log.parent.chmod(0o777)  # Squid drops root for a user that depends on how it was built.
    configuration = lab.work / "squid.conf"
    configuration.write_text(
        SQUID_CONFIGURATION.format(address=PROXY, port=PROXY_PORT, resolver=RESOLVER, log=log, log_format=LOG_FORMAT)
    )
    squid = lab.start("proxy", "squid", "-N", "-n", lab.name, "-f", configuration)
    lab.wait_for_port("proxy", PROXY_PORT)
    return squid


def record(out: Path, seed: int, clients: int, seconds: float, think: float, level: int) -> str:
    """Write trace.pcap.zst, truth.csv, clients.csv and recording.json, and return a summary."""
    folder.prepare(out)
    with open_lab() as lab:
        lab.add_host("proxy", PROXY)
        lab.run("proxy", "ethtool", "-K", "eth0", "tso", "off", "gso", "off")
        lab.add_host("users", *map(client_address, range(clients)))
        _start_internet(lab, seed)
        log = lab.work / "squid" / "access.log"
        squid = _start_squid(lab, log)
        with tapping(lab, "proxy", "any", "trace") as tap:
            failed = lab.finish(lab.act("users", browsers, seed, clients, seconds, think)).count(FAILED)
        lab.stop(squid)
        truth = read_truth(log.read_text())
        folder.save_capture(out, tap, level)
    folder.save_table(out / "truth.csv", PAIR_COLUMNS, truth.pairs)
    folder.save_table(out / "clients.csv", CLIENT_COLUMNS, truth.clients)
    settings = {"scenario": "proxy", "seed": seed, "clients": clients, "seconds": seconds, "think": think}
    load = {"requests": truth.requests, "failed_requests": failed}
    folder.save_facts(out, settings | {"middle": truth.middle, "captures": {"trace": tap.facts() | load}})
    return (
        f"{truth.requests} requests ({truth.requests / seconds:.1f} a second, {failed} failed), "
        f"{len(truth.pairs)} true pairs, {tap.packets} packets ({tap.dropped_packets} dropped)"
    )
