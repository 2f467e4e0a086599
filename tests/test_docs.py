"""The manual against the code and the published results."""

import importlib
import re
import runpy

import pytest

from support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_tables_of_results_are_those_of_the_published_campaigns(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    script = runpy.run_path(str(ROOT / "benchmarks" / "doc_tables.py"))
    texts = [page.read_text() for page in PAGES]
    assert set(re.findall(r"<!-- table: (\w+)", "".join(texts))) == set(script["TABLES"])
    for text in texts:
        assert script["filled"](text) == text, "run benchmarks/doc_tables.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors_of(target), (path, anchor)


@pytest.mark.parametrize("module", ["campaign", "core", "core.orbits"])
def test_the_python_page_has_every_public_name(module):
    text = (ROOT / "docs/reference/python.md").read_text()
    names = importlib.import_module(f"orbitbench.{module}").__all__
    assert [name for name in names if not re.search(rf"`{name}[`(]", text)] == []
