"""The periods, and what goes wrong in the last: MariaDB answers late, and MediaWiki's parser cache is off."""

LOAD = {"before": 1, "busier": 2, "after": 1}
INCIDENT = "incident"  # It lasts while the work folder has a file of this name.
DATABASE_DELAY_MICROSECONDS = 5000

# Without its parser cache, MediaWiki fetches each page's text, templates and links again for every view, and
# reports that work to StatsD.
PLANTED = [
    ("web", "*", "mariadb", "takes_longer"),
    ("web", "GET /wiki/*", "mariadb", "increased"),
    ("web", "GET /wiki/*", "memcached", "increased"),
    ("web", "GET /wiki/*", "statsd", "increased"),
]
ANSWERS = {
    "tls": ["haproxy"],
    "endpoints_visible": list(LOAD),
    "unchanged": ["busier"],
    "slow": "mariadb",
    "planted": PLANTED,
}
