"""The wiki's articles: made-up words, with links, templates and references for the parser to look up."""

import random
from dataclasses import dataclass
from xml.sax.saxutils import escape

ARTICLES, TEMPLATES, WORDS = 120, 12, 300
SYLLABLES = [consonant + vowel for consonant in "bcdhlmnrstw" for vowel in "aeiou"]
PAGE = (
    "<page><title>{title}</title><revision><timestamp>2024-01-01T00:00:00Z</timestamp>"
    "<contributor><username>Admin</username></contributor><text>{text}</text></revision></page>"
)


@dataclass(frozen=True)
class Vocabulary:
    words: list[str]
    titles: list[str]


def vocabulary(seed: int) -> Vocabulary:
    rng = random.Random(f"{seed}/vocabulary")
    words = list(dict.fromkeys("".join(rng.sample(SYLLABLES, rng.randint(3, 4))) for _ in range(WORDS)))
    return Vocabulary(words, [f"{word.title()}_{rng.choice(words)}" for word in words[:ARTICLES]])


def _template(rng: random.Random, known: Vocabulary) -> str:
    """Each `#ifexist` costs the parser a query."""
    cells = ["{{#ifexist:WORD|[[WORD]]|WORD}}".replace("WORD", word) for word in rng.sample(known.words, 4)]
    return "{|\n! {{{1}}}\n| " + " || ".join(cells) + "\n|}"


def _section(rng: random.Random, known: Vocabulary) -> str:
    heading, caption, source = rng.sample(known.words, 3)
    body = rng.choices(known.words, k=80) + [f"[[{title}]]" for title in rng.sample(known.titles, 3)]
    rng.shuffle(body)
    box = "{{" + f"Box{rng.randrange(TEMPLATES)}|{caption}" + "}}"
    return f"== {heading} ==\n{box}\n{' '.join(body)}.<ref>{source}</ref>\n"


def export(seed: int) -> str:
    """All pages, as the XML that MediaWiki imports."""
    rng, known = random.Random(f"{seed}/pages"), vocabulary(seed)
    texts = {f"Template:Box{number}": _template(rng, known) for number in range(TEMPLATES)}
    for title in known.titles:
        texts[title] = "".join(_section(rng, known) for _ in range(rng.randint(3, 7))) + "<references/>"
    pages = "".join(PAGE.format(title=title, text=escape(text)) for title, text in texts.items())
    return f'<mediawiki xmlns="http://www.mediawiki.org/xml/export-0.11/" version="0.11">{pages}</mediawiki>'
