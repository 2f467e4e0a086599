"""The manual as a site that needs no server and no network. `make docs` builds it."""

import re
from importlib import metadata

from pygments.lexers import TextLexer
from sphinx.application import Sphinx

project = "orbitbench"
release = metadata.version(project)
extensions = ["myst_parser"]
myst_heading_anchors = 4  # as a repository's viewer names them, so one link serves both
smartquotes = False
highlight_language = "text"

html_theme = "furo"
html_title = project
html_static_path = html_css_files = ["site.css"]
html_show_copyright = html_show_sphinx = html_copy_source = False


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """The index's lists of links are the sidebar too. A page that they lack gives a warning."""
    if page == "index":
        for section in source[0].split("\n## ")[1:]:
            links = re.findall(r"^- \[(.*?)\]\((.*?)\.md\)", section, re.MULTILINE)
            entries = "".join(f"{title} <{path}>\n" for title, path in links)
            caption = section.partition("\n")[0]
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
    app.add_lexer("csv", TextLexer)
