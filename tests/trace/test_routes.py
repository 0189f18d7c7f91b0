from dataclasses import replace

import numpy as np
import pytest

from ctnor_cli.trace.paths import Patterns
from ctnor_cli.trace.route_tree import MOST_ROUTES
from ctnor_cli.trace.routes import routed, with_common_routes
from ctnor_cli.trace.trace import Trace

RNG = np.random.default_rng(0)
WORDS = ["".join(RNG.choice(list("bdfgklmnprstaeiou"), 7)) for _ in range(400)]


def served(*servers, patterns=()):
    """A trace in which each server gets its list of requests."""
    requests = [text for its in servers for text in its]
    texts, count = ("", *sorted(set(requests))), len(requests)
    links = np.array([(0, 1 + server, 0) for server in range(len(servers))])
    addresses = tuple(f"10.0.0.{number}" for number in range(1 + len(servers)))
    offsets, time = np.cumsum([0, *map(len, servers)]), np.arange(count)
    trace = Trace(addresses, ("tcp/80",), links, offsets, time, time, np.ones(count, np.uint8), (), np.zeros(0, int))
    return routed(trace, texts, np.array(list(map(texts.index, requests))), patterns)


def routes(*requests, **options):
    return set(served(requests, **options).endpoints) - {""}


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("GET /product/7?utm=1#top", "GET /product/*"),
        ("GET /orders/6f1c0d9e-aaaa-bbbb-cccc-abcdefabcdef/items/", "GET /orders/*/items"),
        ("GET /u/ann@example.org;session=1", "GET /u/*"),
        ("GET /api/v2/oauth2/token", "GET /api/v2/oauth2/token"),
        ("GET /static/js/vendor/app.min.js", "GET /static/js/*"),
        ("GET /favicon.ico", "GET /favicon.ico"),
        ("GET http://user:secret@host", "GET /"),
        ("GET /\x1b[2J", "GET /*"),
        ("/opentelemetry.proto.collector.trace.v1.TraceService/Export", None),
        ("SELECT users", None),
    ],
)
def test_what_one_path_shows(text, label):
    assert Patterns(()).label(text) == (label or text) == Patterns(()).label(label or text)


@pytest.mark.parametrize("spelling", [str.capitalize, str.lower])
@pytest.mark.parametrize("count", [150, 20_000])
def test_titles_are_one_route_however_popular_some_are(spelling, count):
    titles = [spelling(WORDS[rank % 300]) for rank in np.random.default_rng(1).zipf(1.3, count)]
    requests = [f"GET /wiki/{title}" for title in titles] + [f"GET /wiki/{WORDS[0]}/history", "GET /about"]
    assert routes(*requests) == {"GET /wiki/*", "GET /wiki/*/history", "GET /about"}


def test_an_api_with_many_resources_keeps_them():
    requests = [f"GET /api/{word}" for rank, word in enumerate(WORDS[:30]) for _ in range(60 // (1 + rank))]
    assert len(routes(*requests)) == 30


def test_a_word_beside_ids_is_a_route_and_a_name_is_not():
    assert routes("GET /users/1", "GET /users/me", "GET /users/Ann") == {"GET /users/*", "GET /users/me"}


def test_strays_at_the_root_leave_its_routes_alone():
    requests = ["GET /cart", "GET /search"] * 5 + [f"GET /{word}/{word}" for word in WORDS]
    assert routes(*requests) == {"GET /cart", "GET /search", "GET /*"}


def test_the_number_is_bounded():
    requests = [f"GET /{a}/{b}/{c}" for a in WORDS[:10] for b in WORDS[:10] for c in WORDS[:10]]
    assert len(routes(*requests, *(f"job {word}" for word in WORDS))) <= MOST_ROUTES + 2


def test_users_patterns_come_first_and_in_their_order():
    requests = [f"GET /wiki/{word.capitalize()}" for word in WORDS] + ["GET /wiki/Special:Search", "PUT /t/a/b/c"]
    patterns = "GET /wiki/Special:*", "/t/{team}/:user/c", "/t/*"
    found = routes(*requests, "GET /t/a/b/d/e", patterns=patterns)
    assert found == {"GET /wiki/*", "GET /wiki/Special:*", "PUT /t/*/*/c", "GET /t/*"}


BUSY, QUIET = [f"GET /blog/{word}" for word in WORDS], [f"GET /blog/{word}" for word in WORDS[:3]]


def test_a_quiet_period_takes_the_routes_of_a_busy_one():
    for trace in with_common_routes([served([*QUIET, "GET /new"]), served([*BUSY, "GET /new"])]):
        assert trace.endpoints == ("", "GET /blog/*", "GET /new")


def test_a_new_route_is_not_swallowed():
    before = served(["GET /users/1", *(f"GET /{word}" for word in WORDS)])
    after = served(["GET /users/1", "GET /users/me", *["GET /new"] * 5])
    assert with_common_routes([before, after])[1].endpoints == after.endpoints


def test_replicas_share_routes_and_other_servers_do_not():
    trace = served(BUSY, QUIET)
    assert len(with_common_routes([trace])[0].endpoints) == 5
    replicas = replace(trace, workloads={"10.0.0.1": "blog", "10.0.0.2": "blog"})
    assert with_common_routes([replicas])[0].endpoints == ("", "GET /blog/*")
