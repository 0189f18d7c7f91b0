"""Starting Varnish and HAProxy. Each logs its calls in the fields that `calls.logged_calls` reads."""

from pathlib import Path

from benchmarks.lab.network import Lab
from benchmarks.lab.processes import Process, run
from benchmarks.lab.wiki.addresses import ADDRESS
from benchmarks.lab.wiki.files import configure

VARNISH_PORT = 6081
# See varnishncsa(1) and vsl(7).
REQUEST_FORMAT = (
    "request%{Varnish:vxid}x %{X-Request-Id}i %{VSL:Timestamp:Start[1]}x %{VSL:Timestamp:Resp[1]}x "
    "%{VSL:ReqStart[1]}x %{VSL:ReqStart[2]}x " + f"{ADDRESS['varnish']} {VARNISH_PORT} %m %U"
)
FETCH_FORMAT = (
    "fetch%{Varnish:vxid}x request%{VSL:Begin[2]}x %{VSL:Timestamp:Fetch[1]}x %{VSL:Timestamp:BerespBody[1]}x "
    "%{VSL:BackendOpen[5]}x %{VSL:BackendOpen[6]}x %{VSL:BackendOpen[3]}x %{VSL:BackendOpen[4]}x %m %U"
)


def certificate(lab: Lab) -> Path:
    return lab.work / "haproxy" / "certificate.pem"


def start_front(lab: Lab) -> list[Process]:
    """Return the processes that print the logs."""
    instance, rules = ("-n", lab.work / "varnish" / "state"), configure(lab, "varnish.vcl", "varnish")
    limits = "-s", "malloc,64m", "-p", "thread_pool_min=20"
    lab.start("varnish", "varnishd", "-j", "none", "-F", *instance, *limits, "-a", f":{VARNISH_PORT}", "-f", rules)
    lab.wait_for_port("varnish", VARNISH_PORT)
    requests = lab.start("varnish", "varnishncsa", *instance, "-t", "off", "-c", "-F", REQUEST_FORMAT)
    fetches = lab.start("varnish", "varnishncsa", *instance, "-t", "off", "-b", "-F", FETCH_FORMAT)

    key = "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes", "-keyout", f"{certificate(lab)}.key"
    subject = "-subj", "/CN=wiki.test", "-addext", f"subjectAltName=IP:{ADDRESS['haproxy']}"
    run("openssl", "req", "-x509", *key, *subject, "-out", certificate(lab))
    visits = lab.start("haproxy", "haproxy", "-db", "-f", configure(lab, "haproxy.cfg", "haproxy"))
    lab.wait_for_port("haproxy", 443)
    return [visits, requests, fetches]
