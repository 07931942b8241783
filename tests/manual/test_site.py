"""The manual builds as a site that works in a browser, and a fault in its sources fails the build."""

import re
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module

import pytest

from manual.build import build_manual
from tests.released.surface import MODULES
from tests.test_docstrings import PUBLIC
from tests.web.serving import browser_pages

pytestmark = [pytest.mark.browser, pytest.mark.xdist_group("manual")]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    assert build_manual(folder) == 0
    return folder


def read_as_a_visitor(folder):
    with browser_pages(folder) as site:
        home, page = site.address.removesuffix("calculator/"), site.new_page()
        page.goto(home)
        page.get_by_placeholder("Search").fill("raidz")
        page.keyboard.press("Enter")
        page.locator('.search a[href^="docs/models/pool.html"]').first.click()
        page.wait_for_url("**/docs/models/pool.html*")
        assert page.locator('img[src$="pool.svg"]').evaluate("image => image.naturalWidth") > 0

        page.goto(f"{home}derivations/pages/pool_spares.html")
        assert page.locator(".katex-display .mfrac").first.is_visible()
        assert "\\frac" not in " ".join(page.locator(".katex-html").all_inner_texts())
        fonts = "document.fonts.ready.then(all => [...all].map(f => `${f.family} ${f.status}`))"
        assert "KaTeX_Math loaded" in page.evaluate(fonts)
        source = page.locator('a[href$="pool_spares.py"]').evaluate("link => link.href")
        assert page.request.get(source).ok

        page.get_by_role("link", name="Open the calculator").click()
        page.wait_for_url(f"{site.address}index.html*")
        assert [address for address in site.requests if not address.startswith(home)] == []
        assert site.errors == []


def test_search_mathematics_and_no_outside_requests(built):
    # A thread can run only one Playwright, and the calculator's tests may hold this thread's.
    with ThreadPoolExecutor() as thread:
        thread.submit(read_as_a_visitor, built).result()


def test_the_reference_has_every_public_name(built):
    html = (built / "docs/api.html").read_text(encoding="utf-8")
    anchors = set(re.findall(r'id="(?:module-)?(exactrel[\w.]*)"', html))
    exported = {f"{module}.{name}" for module in MODULES for name in import_module(module).__all__}
    assert exported - anchors == set()
    members = {name.rpartition(".")[2] for name in PUBLIC}
    assert members - {anchor.rpartition(".")[2] for anchor in anchors} == set()
    raid = html.partition('id="exactrel.Raid"')[2].partition('id="exactrel.Result"')[0]
    assert "<strong>drive_size</strong>" in raid


SOUND = {
    "manual/navigation.toml": 'Pages = ["docs/page"]',
    "README.md": "# Home\n\n[A link](docs/page.md#solve---priority-64), $x^2$, $5 and $6.\n",
    "docs/page.md": "# Page\n\n## `solve --priority`, 6.4\n\n```math\n\\frac{a}{b}\n```\n",
}


def build_from(files, folder):
    for name, text in files.items():
        (path := folder / "sources" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    return build_manual(folder / "site", folder / "sources")


def test_markdown_is_read_as_on_github(tmp_path):
    assert build_from(SOUND, tmp_path) == 0
    home, page = (
        (tmp_path / "site" / n).read_text("utf-8") for n in ("index.html", "docs/page.html")
    )
    assert home.count('class="katex"') == 1 and "$5 and $6" in home
    assert '<section id="solve---priority-64">' in page and 'class="katex-display"' in page


def test_each_kind_of_fault_fails_the_build(tmp_path, monkeypatch, capfd):
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "sources"))
    faults = {
        "docs/page.md": SOUND["docs/page.md"]
        + "[a](absent.md) [b](../README.md#no-heading) [c](#not-here) [d](../absent.toml)\n"
        + "![e](absent.svg) $\\nocommand$\n\n<!-- docstrings of faulty -->\n",
        "docs/orphan.md": "# In no navigation\n",
        "faulty.py": '__all__ = ["f"]\ndef f():\n    "An *unclosed emphasis."\n',
    }
    assert build_from(SOUND | faults, tmp_path) != 0
    warnings = capfd.readouterr().err
    causes = "absent.md no-heading not-here absent.toml absent.svg nocommand orphan.md faulty.f"
    assert [cause for cause in causes.split() if cause not in warnings] == []
