"""Starting MediaWiki: its stores, its first content, two replicas of nginx and PHP, and the job runner."""

from benchmarks.lab.needs import LabError, find
from benchmarks.lab.network import Lab
from benchmarks.lab.processes import run
from benchmarks.lab.stores import start_memcached, start_redis, udp_sink
from benchmarks.lab.wiki.addresses import ADDRESS, REPLICAS
from benchmarks.lab.wiki.content import export
from benchmarks.lab.wiki.files import MEDIAWIKI, PASSWORD, configure, preload
from benchmarks.lab.wiki.plan import DATABASE_DELAY_MICROSECONDS, INCIDENT

SCRIPTS = MEDIAWIKI / "maintenance"
JOB_RUNNER = f"while sleep 10; do php {SCRIPTS}/runJobs.php --maxjobs 50 || exit; done"


def require_mediawiki() -> None:
    if not SCRIPTS.is_dir() or not {"apcu", "mysqli", "redis"} <= set(run("php", "-m").split()):
        raise LabError("MediaWiki is not complete; on Debian: apt-get install mediawiki php-apcu php-mysql php-redis")


def start_stores(lab: Lab) -> None:
    home = lab.work / "mariadb"
    options = "--no-defaults", "--user=root", f"--datadir={home}/data", "--skip-name-resolve"
    lab.run("mariadb", "mariadb-install-db", *options, "--skip-test-db")
    late = f"LATE_WHILE={lab.work / INCIDENT}", f"LATE_MICROSECONDS={DATABASE_DELAY_MICROSECONDS}"
    files = f"--socket={home}/socket", f"--init-file={configure(lab, 'database.sql', 'mariadb')}"
    command = "mariadbd", *options, *files, "--innodb-flush-log-at-trx-commit=2"
    database = lab.start("mariadb", "env", preload(lab, "late_replies"), *late, *command, name="mariadbd")
    start_memcached(lab, "memcached", ADDRESS["memcached"])
    start_redis(lab, "redis", ADDRESS["redis"])
    lab.act("statsd", udp_sink, ADDRESS["statsd"], 8125)
    for host, port in {"memcached": 11211, "redis": 6379, "statsd": 8125}.items():
        lab.wait_for_port(host, port)
    lab.wait_until(lambda: "ready for connections" in database.output, "mariadb")


def _environment(lab: Lab, host: str) -> tuple[str, ...]:
    """What goes before a PHP command, for it to find its settings and log its calls."""
    settings = configure(lab, "LocalSettings.php", host)
    return "env", f"MW_CONFIG_FILE={settings}", preload(lab, "socket_log"), f"SOCKET_LOG={settings.parent}/sockets.log"


def install(lab: Lab, seed: int) -> None:
    """The installer makes the tables. The settings that it writes are not used."""
    host, unused, pages = REPLICAS[0], lab.work / "LocalSettings.php", lab.work / "pages.xml"
    database = f"--dbserver={ADDRESS['mariadb']}", "--dbname=wiki", "--dbuser=wiki", f"--dbpass={PASSWORD}"
    site = f"--confpath={unused.parent}", f"--pass={PASSWORD}", "Sample", "Admin"
    lab.run(host, "env", f"MW_CONFIG_FILE={unused}", "php", SCRIPTS / "install.php", *database, *site)
    pages.write_text(export(seed))
    php = *_environment(lab, host), "php"
    lab.run(host, *php, SCRIPTS / "importDump.php", "--no-updates", pages)
    lab.run(host, *php, SCRIPTS / "rebuildtextindex.php")


def start_replica(lab: Lab, host: str) -> None:
    configure(lab, "serving.php", host)
    fpm = find("php-fpm"), "--allow-to-run-as-root", "--fpm-config", configure(lab, "php-fpm.conf", host)
    lab.start(host, *_environment(lab, host), *fpm, name="php-fpm")
    lab.start(host, "nginx", "-e", "stderr", "-c", configure(lab, "nginx.conf", host))
    lab.wait_until((lab.work / host / "php.sock").exists, f"PHP on {host}")
    lab.wait_for_port(host, 80)


def start_job_runner(lab: Lab) -> None:
    """Empty the queue, and then look at it every ten seconds."""
    host = REPLICAS[0]
    environment = _environment(lab, host)
    lab.run(host, *environment, "php", SCRIPTS / "runJobs.php")
    lab.start(host, *environment, "sh", "-c", JOB_RUNNER, name="the job runner")
