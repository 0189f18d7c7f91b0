"""Sets up the shop's network, runs the three periods, and saves the recording."""

import time
from pathlib import Path

from benchmarks.lab import folder
from benchmarks.lab.network import BRIDGE, SWITCH, Lab, open_lab
from benchmarks.lab.shop.addresses import APPS, EDGE, ROUTES, SERVICES, USERS, hosts_file, split
from benchmarks.lab.shop.application import application
from benchmarks.lab.shop.backends import start_backends
from benchmarks.lab.shop.plan import LOAD, draw
from benchmarks.lab.shop.truth import COLUMNS, count_calls, truth_rows
from benchmarks.lab.shop.users import FAILED, users
from benchmarks.lab.tap import tapping

WARM_UP_SECONDS, QUIET_SECONDS = 5, 3
NGINX_CONFIGURATION = """\
daemon off;
pid {work}/nginx.pid;
error_log stderr;
worker_rlimit_nofile 8192;
events {{ worker_connections 4096; }}
http {{
  log_format truth '$msec $server_addr:$server_port $upstream_addr';
  access_log {work}/calls-nginx.log truth;
  proxy_http_version 1.1;
  proxy_set_header Connection '';
{routes}}}
"""
NGINX_ROUTE = """\
  upstream to{port} {{ server {service}; keepalive 8; }}
  server {{ listen {port}; location / {{ proxy_pass http://to{port}; }} }}
"""


def _start_site(lab: Lab, seed: int) -> None:
    start_backends(lab, seed)
    for address, host in APPS.items():
        lab.add_host(host, address)
        lab.act(host, application, seed, address, lab.work / f"calls-{host}.log")
    routes = "".join(NGINX_ROUTE.format(port=port, service=service) for port, service in ROUTES.items())
    (lab.work / "nginx.conf").write_text(NGINX_CONFIGURATION.format(work=lab.work, routes=routes))
    lab.add_host("edge", EDGE)
    lab.start("edge", "nginx", "-c", lab.work / "nginx.conf")
    lab.wait_for_port("edge", max(ROUTES))
    for address, port in map(split, SERVICES):
        lab.wait_for_port(APPS[address], port)


def record(out: Path, seed: int, seconds: float, rate: float, level: int) -> str:
    """Write a capture per period, truth.csv, shop.names and recording.json, and return a summary."""
    folder.prepare(out)
    taps, failed = {}, {}
    with open_lab() as lab:
        _start_site(lab, seed)
        lab.add_host("users", *USERS)
        # As on a live site, connection pools are open before the first capture starts.
        lab.finish(lab.act("users", users, seed, "before", WARM_UP_SECONDS, rate))
        for period in LOAD:
            time.sleep(QUIET_SECONDS)
            with tapping(lab, SWITCH, BRIDGE, period) as taps[period]:
                failed[period] = lab.finish(lab.act("users", users, seed, period, seconds, rate)).count(FAILED)
        lines = [line for log in lab.work.glob("calls-*.log") for line in log.read_text().splitlines()]
        for tap in taps.values():
            folder.save_capture(out, tap, level)
    calls = count_calls(lines, {period: (tap.start, tap.stop) for period, tap in taps.items()})
    folder.save_table(out / "truth.csv", COLUMNS, truth_rows(calls, draw(seed).changes))
    (out / "shop.names").write_text(hosts_file())
    captures = {}
    for period, tap in taps.items():
        requests = sum(count for (cause, _), count in calls[period].items() if cause.startswith(f"{EDGE}:"))
        captures[period] = tap.facts() | {"requests": requests, "failed_requests": failed[period]}
    folder.save_facts(out, {"scenario": "shop", "seed": seed, "seconds": seconds, "rate": rate, "captures": captures})
    return folder.summary(captures)
