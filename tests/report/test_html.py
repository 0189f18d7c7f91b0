import random
from dataclasses import replace
from itertools import combinations

import pytest

from ctnor_cli.report.formats import render
from ctnor_cli.report.text import printable
from tests.support import reports
from tests.support.browser import console, requests
from tests.support.reports import HOSTILE, change, change_report, dependency, deps_report, model
from tests.support.tiers import analysed, shop

WEB, CART, ADMIN, DB, CACHE = "10.0.0.1:tcp/1", "10.0.0.2:tcp/2", "10.0.0.2:tcp/3", "10.0.0.4:tcp/4", "10.0.0.5:tcp/5"
NAMES = {WEB: "web", CART: "cart", ADMIN: "admin", DB: "db", CACHE: "cache"}
ROWS = [dependency(WEB, CART, 2), dependency(CART, DB, 30), dependency(ADMIN, CACHE, 0.5), dependency(ADMIN, DB, 4)]
PLACEBO = {"tests": 200, "p_values": [n / 200 for n in range(1, 100)], "false_discoveries": 0, "holds": True}
SHOP = deps_report(ROWS, NAMES, models=[model(row) for row in ROWS[:3]], placebo=PLACEBO)


class Page:
    def __init__(self, browser):
        self.browser = browser

    def find(self, selector):
        return self.browser.find_elements("css selector", selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((found) => found.textContent)"
        return self.browser.execute_script(script, selector)

    def nodes(self, state=""):
        return set(self.texts(f"#map .node{state} > text:first-of-type"))

    def click(self, selector, text):
        self.find(selector)[self.texts(selector).index(text)].click()

    def click_node(self, name):
        self.click("#map .node > text:first-of-type", name)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a report. Whatever the test then does must cause no request and no word on the console."""
    path = tmp_path / "report.html"

    def open_page(report=None):
        if report:
            path.write_text(render(report, "html"), "utf-8")
        console(browser), requests(browser)
        browser.get(path.as_uri())
        return Page(browser)

    yield open_page
    assert console(browser) == []
    assert requests(browser) == [path.as_uri()]


def test_a_click_shows_what_a_service_needs_and_what_needs_it(show):
    page = show(SHOP)
    across = {
        name: box.rect["x"]
        for name, box in zip(page.texts(".node > text:first-of-type"), page.find(".node"), strict=True)
    }
    assert across["web"] < across["cart"] < across["db"]
    page.click_node("cart")
    assert (page.nodes(".needs"), page.nodes(".needed"), page.nodes(".dim")) == ({"db"}, {"web"}, {"admin", "cache"})
    page.click_node("db")
    assert page.nodes(".needed") == {"web", "cart", "admin"}
    page.click("#map-status button", "Clear selection")
    page.find("#search")[0].send_keys("10.0.0.2")
    assert page.nodes(".match") == {"cart", "admin"}


def test_the_table_sorts_filters_and_leads_to_the_evidence(show):
    page = show(SHOP)
    page.click("#table th button", "Per input")
    assert page.texts("#table td.ratio") == ["30.00", "4.00", "2.00", "0.50"]
    page.click("#table th button", "Per input")
    assert page.texts("#table td.ratio") == ["0.50", "2.00", "4.00", "30.00"]
    page.find("#filter")[0].send_keys("ADMIN cache")
    (row,) = page.find("#table tbody tr")
    row.click()
    assert page.texts("#panel h2") == ["tcp/3 (admin) \u2192 10.0.0.5:tcp/5 (cache)"]
    assert page.texts("#panel rect title")[1] == "up to 10 ms: 80 observed, 78.00 fitted, 0.90 by chance"
    assert len(page.find("#panel path.fitted, #panel path.chance")) == 2
    assert [text.split()[0] for text in page.texts("#panel .share .legend > span")] == ["60%", "5%", "10%", "25%"]
    assert len(page.find("#shares .share")) == 3


def test_a_uniform_placebo_lies_on_the_diagonal(show):
    page = show(SHOP)
    (line,), point = page.find("#trust line.chance"), page.find("#trust circle")[0]
    for own, lines in (("cx", "x2"), ("cy", "y2")):
        assert float(point.get_attribute(own)) == pytest.approx(float(line.get_attribute(lines)), abs=1)


def test_changes_show_before_beside_after(show):
    rows = [change(WEB, CART, "increased"), change(WEB, CART, "slower"), change(CART, DB, "untestable", after=None)]
    page = show(change_report(rows, NAMES, models=[model(rows[0], "after"), model(rows[0], "before")]))
    assert page.texts("#map .edge text") == ["increased, starts later"]
    before, after = page.find("#panel .beside svg")
    assert before.rect["y"] == after.rect["y"] and before.rect["x"] < after.rect["x"]
    assert "[2.70, 3.30]" in page.texts("#panel td")
    page.click("#table td.change", "untestable")
    assert "untestable" in page.texts("#panel .change")


def test_a_large_map_is_folded_and_search_reaches_what_is_hidden(show):
    page = show(reports.proxy_report())
    assert len(page.nodes()) < 40 and len(page.find("#table tbody tr")) < 100
    assert len(page.find("#map .edge")) + int("".join(page.texts("#map .folded"))) == 470
    page.click("#views button", "Each client")
    assert "of 3,000 edges" in page.texts("#map-status")[0] and len(page.nodes()) < 80
    page.find("#search")[0].send_keys("10.1.0.149\n")
    assert page.nodes(".chosen") == {"10.1.0.149"}
    page.click("#map-status button", "Show more")
    assert len(page.find("#map .node.needs")) == 20


def test_calls_after_replies_have_their_own_map(show):
    page = show(deps_report([*ROWS, dependency(WEB, DB, client="10.0.0.9", role="reply")], NAMES))
    assert page.nodes() == set(NAMES.values())
    page.click("#views button", "After replies")
    assert page.nodes() == {"reply from 10.0.0.9:tcp/1", "db"}


def test_names_stay_text(show, browser):
    page = show(replace(reports.hostile_report(), notes=HOSTILE, settings={HOSTILE[1]: HOSTILE[0]}))
    page.find("#map .node")[0].click()
    assert page.texts("#notes li") == list(map(printable, HOSTILE))
    page.click("#table-status button", "Show more")
    cells = page.texts("#table td")
    assert all(f"10.0.2.1:{printable(text)}" in cells for text in HOSTILE)
    assert page.find("img") == [] and len(page.find("script")) == 2
    assert browser.execute_script("return window.broken") is None


def test_endpoints_stay_text(show, browser):
    page = show(reports.hostile_endpoints())
    assert set(page.texts("#table td")) >= {f"{printable(text)} on tcp/80" for text in HOSTILE}
    assert page.find("img") == [] and browser.execute_script("return window.broken") is None


def test_cycles_and_loops_are_drawn(show):
    page = show(
        deps_report([*ROWS, dependency(DB, WEB, 0.01), dependency(CART, CART, 0.1), dependency(DB, CART)], NAMES)
    )
    page.click_node("web")
    assert page.nodes(".needs") == {"cart", "db"} and len(page.find("#map .edge")) == 7


@pytest.mark.parametrize("report", [deps_report([]), change_report([])])
def test_an_empty_report_says_why(show, report):
    assert show(replace(report, notes=["Too short."])).texts("#notes li") == ["Too short."]


def test_the_graph_keeps_the_reports_evidence(show, ctnor, tmp_path):
    paths = reports.saved(tmp_path, SHOP)
    assert ctnor("graph", *paths, "--from", "web", "-o", tmp_path / "report.html").status == 0
    page = show()
    assert page.nodes() == {"web", "cart", "db"}
    assert page.texts("#table tbody tr:first-child td")[2:5] == ["30.00", "3,000", "60.00"]
    assert len(page.find("#panel rect.observed")) == 4


def test_the_map_follows_endpoints_and_can_fold_them(show):
    page = show(analysed(shop()))
    page.click_node("GET /cart")
    assert page.nodes(".needs") == {"/Cart/Get", "shop/redis:tcp/6379"} and not page.nodes(".uncaptured")
    page.click("#views button", "Services")
    page.click_node("shop/web:tcp/80")
    assert page.nodes(".needs") == {"shop/cart:tcp/7070", "shop/redis:tcp/6379", "shop/postgres:tcp/5432"}


def test_the_page_opens_with_the_suspects_and_marks_them(show):
    page = show(reports.incident_report())
    assert page.find("main > *")[0].text.splitlines()[1].startswith("db: calls take 10 ms, were 1 ms.")
    assert page.nodes(".suspect") == {"db", "10.0.0.9"} and page.nodes(".chosen") == {"db"}
    assert page.nodes(".needed") == {"cart", "web"}
    assert "takes longer" in page.texts("#map .mark")
    page.click("#table td.change", "failing")
    assert page.texts("#panel td")[3:6] == ["Failed (refused)", "0%", "100%"]
    page.find("#suspects button")[1].click()
    assert page.nodes(".chosen") == {"10.0.0.9"}


def test_no_boxes_overlap_and_no_edge_passes_through_one(show, browser):
    rng = random.Random(0)
    ends = {tuple(rng.sample(range(30), 2)) for _ in range(50)}
    show(deps_report([dependency(f"10.0.0.{a}:tcp/1", f"10.0.0.{b}:tcp/1") for a, b in sorted(ends)]))
    boxes, points = browser.execute_script("""
        const boxes = [...document.querySelectorAll(".node rect")].map((rect) => {
          const { e, f } = rect.parentNode.transform.baseVal[0].matrix;
          return [e, f, e + rect.width.baseVal.value, f + rect.height.baseVal.value];
        });
        const along = (path) => [...Array(49).keys()]
          .map((n) => path.getPointAtLength(path.getTotalLength() * (n + 1) / 50));
        return [boxes, [...document.querySelectorAll(".edge .line")].flatMap(along).map(({ x, y }) => [x, y])];
    """)
    assert len(points) == 49 * len(ends)
    for a, b in combinations(boxes, 2):
        assert a[2] < b[0] or b[2] < a[0] or a[3] < b[1] or b[3] < a[1]
    assert not any(left < x < right and top < y < bottom for left, top, right, bottom in boxes for x, y in points)
