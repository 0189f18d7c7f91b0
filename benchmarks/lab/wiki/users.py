"""Readers and editors. A visit is one browser, on HTTP/2 or 1.1, that opens an article and then does a few things."""

import asyncio
import html
import random
import re
import ssl
import time

import httpx

from benchmarks.lab.wiki.addresses import ADDRESS, USERS
from benchmarks.lab.wiki.content import Vocabulary, vocabulary
from benchmarks.lab.wiki.plan import LOAD

FAILED = "request failed"
MEAN_PAUSE_SECONDS, STAYING = 1.5, 0.88
MODULES = "/w/load.php?lang=en&skin=vector&modules="
LOGO = "/w/resources/assets/poweredby_mediawiki_88x31.png"
ON_EVERY_PAGE = (f"{MODULES}startup&only=scripts&raw=1", f"{MODULES}site.styles&only=styles", LOGO)


class Browser:
    def __init__(self, rng: random.Random, known: Vocabulary, certificate: str) -> None:
        self.rng, self.known = rng, known
        trust = ssl.create_default_context(cafile=certificate)
        transport = httpx.AsyncHTTPTransport(trust, http2=rng.random() < 0.7, local_address=rng.choice(USERS))
        site = f"https://{ADDRESS['haproxy']}"
        self.client = httpx.AsyncClient(base_url=site, transport=transport, timeout=30, follow_redirects=True)

    async def get(self, url: str) -> str:
        return (await self.client.get(url)).raise_for_status().text

    def title(self) -> str:
        return self.rng.choice(self.known.titles)

    async def read(self, *also: str) -> None:
        """Some pages need a version of a module or an image that Varnish has not seen."""
        await self.get(f"/wiki/{self.title()}")
        version = f"{self.rng.getrandbits(20):05x}"
        chances = {f"{MODULES}mediawiki.util&version={version}": 0.35, f"{LOGO}?{version}": 0.15}
        unseen = [url for url, chance in chances.items() if self.rng.random() < chance]
        await asyncio.gather(*map(self.get, [*also, *unseen]))

    async def type_in_search_box(self) -> None:
        title = self.title()
        for letters in range(3, self.rng.randint(5, 7)):
            await self.get(f"/w/api.php?action=opensearch&search={title[:letters]}")
            await asyncio.sleep(self.rng.uniform(0.1, 0.4))

    async def search(self) -> None:
        await self.get(f"/w/index.php?fulltext=1&search={self.rng.choice(self.known.words)}")

    async def read_history(self) -> None:
        await self.get(f"/w/index.php?action=history&title={self.title()}")

    async def edit(self) -> None:
        url, word = f"/w/index.php?action=submit&title={self.title()}", self.rng.choice(self.known.words)
        fields = _form(await self.get(url))
        fields["wpTextbox1"] += f"\n{word}."
        await asyncio.sleep(self.rng.uniform(0.5, 2))
        (await self.client.post(url, data=fields | {"wpSummary": word, "wpSave": "Save"})).raise_for_status()


HABITS = {
    Browser.read: 46,
    Browser.type_in_search_box: 20,
    Browser.search: 9,
    Browser.read_history: 11,
    Browser.edit: 14,
}


def _form(page: str) -> dict[str, str]:
    """The text and the hidden fields of the edit form."""
    form = page.partition('id="editform"')[2].partition("</form>")[0]
    fields = {"wpTextbox1": form.partition("<textarea")[2].partition(">")[2].partition("</textarea>")[0]}
    for tag in re.findall(r"<input [^>]*hidden[^>]*>", form):
        attributes = dict(re.findall(r"""(name|value)=["']([^"']*)""", tag))
        fields[attributes["name"]] = attributes.get("value", "")
    return {name: html.unescape(value) for name, value in fields.items()}


async def warm_up(seed: int, certificate: str) -> None:
    """Fill the caches, and have PHP compile what every habit needs."""
    browser = Browser(random.Random(seed), vocabulary(seed), certificate)
    async with browser.client:
        for url in (*ON_EVERY_PAGE, *(f"/wiki/{title}" for title in browser.known.titles)):
            await browser.get(url)
        for habit in [*HABITS] * 4:  # Often enough to meet both replicas.
            await habit(browser)


async def users(seed: int, certificate: str, period: str, seconds: float, rate: float) -> None:
    arrivals, known, end = random.Random(f"{seed}/{period}"), vocabulary(seed), time.monotonic() + seconds

    async def visit(rng: random.Random, after: float) -> None:
        await asyncio.sleep(after)
        browser = Browser(rng, known, certificate)
        async with browser.client:
            try:
                await browser.read(*ON_EVERY_PAGE)
                while (
                    rng.random() < STAYING
                    and (pause := rng.expovariate(1 / MEAN_PAUSE_SECONDS)) < end - time.monotonic()
                ):
                    await asyncio.sleep(pause)
                    await rng.choices([*HABITS], [*HABITS.values()])[0](browser)
            except httpx.HTTPError:
                print(FAILED)

    starts = [arrivals.uniform(0, seconds) for _ in range(round(seconds * rate * LOAD[period]))]
    await asyncio.gather(*(visit(random.Random(arrivals.random()), start) for start in starts))
