import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

from ctnor_cli.report.formats import render
from ctnor_cli.report.text import printable
from tests.support.reports import HOSTILE, dependency, deps_report, hostile_endpoints, hostile_report, proxy_report

MERMAID = Path(__file__).parent / "node_modules/mermaid/dist/mermaid.min.js"
SVG = "{http://www.w3.org/2000/svg}"
CYCLE = [dependency("::1:tcp/80", "10.0.0.2:tcp/81", 2.5), dependency("10.0.0.2:tcp/81", "::1:tcp/80", 0.125)]
HOSTILE_LINES = {printable(text) for text in HOSTILE} | {f"10.0.2.1:{printable(text)}" for text in HOSTILE}
_DRAW = """
const [text, done] = arguments;
mermaid.render("drawn", text).then(({ svg }) => {
  document.body.innerHTML = svg;
  const lines = (label) => label.innerText.replaceAll("\\u2060", "").split("\\n");
  done([
    [...document.querySelectorAll(".node .nodeLabel")].map(lines),
    [...document.querySelectorAll("span.edgeLabel")].map((label) => label.innerText),
  ]);
}, (error) => done([String(error), null]));
"""


def graphviz(report):
    """The lines of each node and the label of each edge, as Graphviz draws them."""
    if not shutil.which("dot"):
        pytest.skip("needs Graphviz")
    done = subprocess.run(["dot", "-Tsvg"], input=render(report, "dot").encode(), capture_output=True, check=True)
    assert not done.stderr
    groups = list(ElementTree.fromstring(done.stdout).iter(f"{SVG}g"))
    nodes = [[text.text for text in group.iter(f"{SVG}text")] for group in groups if group.get("class") == "node"]
    return nodes, [group.find(f"{SVG}text").text for group in groups if group.get("class") == "edge"]


@pytest.fixture
def mermaid(browser, tmp_path):
    if not MERMAID.exists():
        pytest.skip("needs `npm install` in tests/report")
    page = tmp_path / "mermaid.html"
    page.write_text(f'<meta charset="utf-8"><body><script src="{MERMAID.as_uri()}"></script>')
    browser.get(page.as_uri())
    return lambda report: browser.execute_async_script(_DRAW, render(report, "mermaid"))


@pytest.fixture(params=["graphviz", "mermaid"])
def draw(request):
    return graphviz if request.param == "graphviz" else request.getfixturevalue("mermaid")


def test_a_cycle_is_drawn_with_its_weights(draw):
    nodes, edges = draw(deps_report(CYCLE, {"10.0.0.2:tcp/81": "cart"}))
    assert sorted(nodes) == [["cart", "10.0.0.2:tcp/81"], ["http", "[::1]:tcp/80"]]
    assert sorted(edges) == ["0.12", "2.50"]


def test_a_crowd_of_clients_is_left_out_only_beside_services(draw):
    replies = [dependency(f"10.1.0.{n}:udp/53", "10.0.0.2:tcp/81", client="10.0.0.53", role="reply") for n in range(21)]
    assert len(draw(deps_report(replies))[1]) == 21
    assert len(draw(deps_report(CYCLE + replies))[1]) == 2
    assert all("21 edges that follow" in render(deps_report(CYCLE + replies), format) for format in ("dot", "mermaid"))


def test_an_empty_map_is_valid(draw):
    assert tuple(draw(deps_report([]))) == ([], [])


def test_names_stay_text(draw):
    nodes, edges = draw(hostile_report())
    assert (len(nodes), len(edges)) == (2 * len(HOSTILE) + 1, 2 * len(HOSTILE))
    assert HOSTILE_LINES - {line for node in nodes for line in node} == set()


def test_endpoints_stay_text(draw):
    nodes, edges = draw(hostile_endpoints())
    assert sorted(node[0] for node in nodes) == sorted(map(printable, HOSTILE * 2)) and len(edges) == len(HOSTILE)


def test_a_large_map_stays_within_mermaids_limits(browser, mermaid):
    report = proxy_report(origins=900)
    text = render(report, "mermaid")
    assert (
        browser.execute_async_script("mermaid.parse(arguments[0]).then(() => true, String).then(arguments[1])", text)
        is True
    )
    assert len(text) < browser.execute_script("return mermaid.mermaidAPI.getConfig().maxTextSize")
    assert f"{len({row['output_remote'] for row in report.rows}) - text.count('-->')} edges with fewer calls" in text
