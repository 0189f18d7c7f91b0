import doctest
import re

import pytest

import ctnor_cli
from ctnor_cli.report.results.changes import CHANGE_COLUMNS
from ctnor_cli.report.results.dependencies import DEPENDENCY_COLUMNS
from ctnor_cli.report.traces.rows import COLUMNS as TRACE_COLUMNS
from tests.support import manual

OTHER_PAGES = [manual.ROOT / folder / "README.md" for folder in ("benchmarks", "sample_traces")]
EXAMPLES = [pytest.param(*example, id=page.name) for page in manual.PAGES for example in manual.examples(page)]


@pytest.mark.parametrize(("command", "shown"), EXAMPLES)
def test_an_example_shows_the_real_output(command, shown):
    actual = manual.run(command)
    assert manual.shows(shown, actual), f"`make docs` renews this; it is now:\n{actual}"


def test_the_check_of_examples_can_fail():
    assert manual.shows("a\n...\nd\n", "a\nb\nc\nd\n")
    assert not manual.shows("a\n...\nd\n", "a\nb\nd\ne\n") and not manual.shows("a\n", "a\nb\n")
    assert manual.shows("w 1.0001 2e-50\n", "w 1.0002 3e-50\n")
    assert not manual.shows("1.0\n", "1.1\n") and not manual.shows("10.0.0.100\n", "10.0.0.101\n")


def test_a_stale_example_is_renewed_in_the_same_places():
    actual = "title 2\nnew\nskipped\nrow 7\nrow 8\nend\n"
    assert manual.renewed("title 1\n...\nrow 6\nold\n...\n", actual) == "title 2\n...\nrow 7\nrow 8\n...\n"
    assert manual.renewed("title 1\n", actual) == actual


def test_the_command_reference_is_the_help_text():
    assert manual.REFERENCE.read_text().partition(manual.REFERENCE_MARK)[2] == manual.reference()


def undescribed(names, page):
    text = (manual.ROOT / "docs" / page).read_text()
    return [name for name in names if not re.search(f"`{name}[`(]", text)]


def test_every_column_and_public_name_is_described():
    assert undescribed(DEPENDENCY_COLUMNS, "results.md") == []
    assert undescribed([name for name in CHANGE_COLUMNS if name not in DEPENDENCY_COLUMNS], "changes.md") == []
    assert undescribed(TRACE_COLUMNS, "traces.md") == []
    assert undescribed(ctnor_cli.__all__, "python.md") == []


def test_the_python_examples_run(monkeypatch):
    monkeypatch.chdir(manual.ROOT)
    text = (manual.ROOT / "docs" / "python.md").read_text().replace("```", "")
    failed, tried = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, "python.md", None, 0))
    assert tried and not failed


@pytest.mark.parametrize("page", manual.PAGES + OTHER_PAGES, ids=lambda page: str(page.relative_to(manual.ROOT)))
def test_links_lead_somewhere_and_options_exist(page):
    text = page.read_text()
    prose = re.sub(r"```.*?```|`[^`]*`", "", text, flags=re.DOTALL)
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
    known = set(re.findall(r"--[a-z-]+", manual.reference())) | {"--version"}
    commands = re.findall(r"\bctnor [a-z]+ [^|\n`]*", text)
    assert {option for command in commands for option in re.findall(r"--[a-z-]+", command)} <= known


def test_the_readme_lists_every_page():
    readme = manual.PAGES[0].read_text()
    assert [page.name for page in manual.PAGES[1:] if f"(docs/{page.name})" not in readme] == []
