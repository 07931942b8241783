"""A Sphinx extension that typesets formulas with KaTeX while the site is built.

Readers then need only KaTeX's style sheet and fonts, which the site holds. A formula that cannot be
typeset draws a warning. Node.js runs KaTeX, and npm fetches it once into the calculator's cache.
"""

import json
import shutil
import subprocess
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger
from sphinx.writers.html5 import HTML5Translator

from web.build import unpack_from_npm

KATEX = "katex@0.19.1"


def _katex_folder(app: Sphinx) -> Path:
    return app.doctreedir / "package" / "dist"


def install_katex(app: Sphinx) -> None:
    """Unpack KaTeX beside Sphinx's own working files, and put its style sheet and fonts in the site."""
    unpack_from_npm(KATEX, app.doctreedir)
    unpacked, served = _katex_folder(app), app.outdir / "_static" / "katex"
    older_formats = shutil.ignore_patterns("*.ttf", "*.woff")
    shutil.copytree(unpacked / "fonts", served / "fonts", ignore=older_formats, dirs_exist_ok=True)
    shutil.copy(unpacked / "katex.min.css", served)
    shutil.copy(unpacked.parent / "LICENSE", served)
    app.add_css_file("katex/katex.min.css")


def typeset_page(app: Sphinx, document: nodes.document) -> None:
    """Give each formula of a page its HTML, in one run of Node.js."""
    formulas = list(document.findall(lambda node: isinstance(node, nodes.math | nodes.math_block)))
    if not formulas:
        return
    jobs = [{"tex": f.astext(), "displayMode": isinstance(f, nodes.math_block)} for f in formulas]
    command = ["node", Path(__file__).with_name("typeset.cjs"), _katex_folder(app) / "katex.js"]
    answers = subprocess.check_output(command, input=json.dumps(jobs), encoding="utf-8")
    for formula, answer in zip(formulas, json.loads(answers), strict=True):
        formula["html"] = answer.get("html", "")
        if "error" in answer:
            getLogger(__name__).warning(answer["error"], location=formula)


def _write_formula(writer: HTML5Translator, formula: nodes.Element) -> None:
    writer.body.append(formula["html"])
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("katex", (_write_formula, None), (_write_formula, None))
    app.connect("builder-inited", install_katex)
    # Sphinx copies headings, with any formulas in them, at the default priority of 500.
    app.connect("doctree-read", typeset_page, priority=400)
