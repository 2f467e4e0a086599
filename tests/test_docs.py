"""The manual against the code and the published results."""

import dataclasses
import re
import runpy

import pytest
import typer.main

from orbitbench.campaign.cli import app
from pages import DOCS, blocks, commands, file_name
from support import ROOT

PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
GUIDES = [page for page in PAGES if page.parent.name in ("start", "how-to")]


@pytest.fixture(scope="module")
def reference():
    return runpy.run_path(str(ROOT / "tools" / "reference.py"))


def prose_of(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links_of(page):
    prose = re.sub(r"`[^`\n]*`", "", prose_of(page))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        yield (page.parent / path).resolve() if path else page, anchor


def test_tables_of_results_are_those_of_the_published_campaigns(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    script = runpy.run_path(str(ROOT / "benchmarks" / "doc_tables.py"))
    texts = [page.read_text() for page in PAGES]
    assert set(re.findall(r"<!-- table: (\w+)", "".join(texts))) == set(script["TABLES"])
    for text in texts:
        assert script["filled"](text) == text, "run benchmarks/doc_tables.py"


def test_the_reference_describes_every_parameter_flag_and_key_as_the_code_does(reference):
    texts = [page.read_text() for page in PAGES]
    wanted = {f"settings {name}" for name in reference["FAMILIES"]}
    wanted |= {f"module {name}" for name in ("campaign", "core", "core.orbits")}
    wanted |= set(reference["BLOCKS"]) - {"settings", "module"}
    assert set(re.findall(r"<!-- generated: (.*) -->", "".join(texts))) == wanted
    for text in texts:
        assert reference["filled"](text) == text, "run tools/reference.py"


def lacks_one(mass, thrust):
    """Burn.

    Args:
        mass: In kg.
    """


def has_one_too_many(mass):
    """Burn.

    Args:
        mass, thrust: In kg and N.
    """


@dataclasses.dataclass
class Bare:
    mass: float


class Engine:
    """Burns."""

    def burn(self, seconds):
        """Once."""


@pytest.mark.parametrize(
    ("thing", "words"),
    [
        (lacks_one, "does not describe thrust"),
        (has_one_too_many, "describes thrust, which it lacks"),
        (Bare, "Bare is not described"),
        (Engine, "Engine.burn does not describe seconds"),
    ],
)
def test_a_docstring_that_misses_its_parameters_is_refused(reference, thing, words):
    with pytest.raises(reference["UndescribedError"], match=words):
        list(reference["described"](thing.__name__, thing))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in links_of(page):
        assert target.exists(), target
        assert not anchor or anchor in anchors_of(target), (target, anchor)


def test_the_index_lists_every_page():
    index = DOCS / "index.md"
    assert {target for target, _ in links_of(index)} == set(DOCS.rglob("*.md")) - {index}


def test_every_command_and_flag_that_a_page_spells_out_exists():
    known = typer.main.get_command(app).commands
    lines = [line for page in PAGES for line in commands(page.read_text())]
    given = re.findall(r"(?:^ *|`)orbitbench ([a-z]+)([^`\n#]*)", "\n".join(lines), re.MULTILINE)
    given = [(name, rest) for name, rest in given if name in known or " --" in rest]
    assert len(given) > 50
    for name, rest in given:
        flags = {flag for each in known[name].params for flag in each.opts}
        assert set(re.findall(r"--[a-z-]+", rest)) <= flags, (name, rest)


def test_start_and_how_to_are_short():
    assert sum(len(page.read_text().split()) for page in GUIDES) < 7000


@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.name)
def test_start_and_how_to_have_no_code_that_their_tests_would_pass_over(page):
    for language, text in blocks(page):
        assert language in ("sh", "text") or file_name(text), text
    assert not re.findall(r"(?:^ {4}|`)orbitbench [a-z].*", prose_of(page), re.MULTILINE)
