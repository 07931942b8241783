"""A Sphinx extension that gives the site its navigation, its home page and GitHub's heading anchors.

Sphinx wants tables of contents within the pages, where GitHub would show them as code. So they are
added as the pages are read. Sphinx warns of any page that is in none of them.
"""

import re
import shutil
import tomllib
from pathlib import PurePosixPath

from docutils import nodes
from sphinx.application import Sphinx


def _table_of_contents(pages: list[str], caption: str = "") -> str:
    options = [":hidden:", f":caption: {caption}"] if caption else [":hidden:"]
    return "\n".join(["", "", "```{toctree}", *options, "", *pages, "```"])


def add_tables_of_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """The home page gets navigation.toml, and a folder's README the pages below it that it links to."""
    if page == app.config.root_doc:
        navigation = (app.srcdir / "manual" / "navigation.toml").read_text(encoding="utf-8")
        for caption, pages in tomllib.loads(navigation).items():
            source[0] += _table_of_contents(pages, caption)
    elif PurePosixPath(page).name == "README":
        # The order is that of the last link to each, since a list of pages follows any opening text.
        links = re.findall(r"\]\((\w[\w/-]*)\.md[#)]", source[0])
        source[0] += _table_of_contents(list(dict.fromkeys(reversed(links)))[::-1])


def prefer_github_anchors(app: Sphinx, document: nodes.document) -> None:
    """A heading has Sphinx's anchor and GitHub's. The one that comes first is in its permanent link."""
    for section in document.findall(nodes.section):
        section["ids"].sort(key=lambda anchor: anchor != section.get("slug"))


def write_home_page(app: Sphinx, error: Exception | None) -> None:
    if not error:
        shutil.copyfile(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_tables_of_contents)
    # Sphinx collects the headings at the default priority of 500.
    app.connect("doctree-read", prefer_github_anchors, priority=400)
    app.connect("build-finished", write_home_page)
