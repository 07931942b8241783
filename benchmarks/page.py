"""The calculator in Chromium, served from this machine, beside the same solves in plain Python."""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from harness import best, row

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT))

from tests.web.serving import browser_pages, settle  # noqa: E402
from web.calculator import answers, form, layouts  # noqa: E402

TYPE_AND_WAIT = """([field, text]) => new Promise((done) => {
  const [input, results] = [field, "results"].map((id) => document.getElementById(id));
  const began = performance.now();
  input.value = text;
  input.dispatchEvent(new Event("input", { bubbles: true }));
  new MutationObserver(() => done((performance.now() - began) / 1000))
    .observe(results, { attributeFilter: ["aria-busy"] });
})"""

if __name__ == "__main__":
    forms = form.describe(ROOT / "web" / "examples.toml")
    with tempfile.TemporaryDirectory() as folder, browser_pages(Path(folder)) as site:
        page = site.new_page()
        began = time.perf_counter()
        page.goto(site.address)
        page.wait_for_selector(".floor")
        row("the first answer shown, with nothing cached", time.perf_counter() - began, "1 s")
        page.fill("#hosts", "13")
        settle(page)
        seconds = time.perf_counter() - began
        row("the first typed answer, from opening the page", seconds, "8 s", "typed at once")
        for model in forms:
            page.select_option("#model", model)
            for name, inputs in forms[model]["examples"].items():
                page.select_option("#example", name)
                settle(page, "chart")
                seconds = page.evaluate(TYPE_AND_WAIT, ["afr", "1.1%"])
                settle(page, "chart")
                layout = layouts.Layout(model, inputs | {"afr": "1.1%"}, None)
                native, _ = best(partial(answers.solve, layout), 1)
                row(f"a later one: {name}", seconds, "0.5 s", f"plain Python: {native:.2g} s")
        pasted = (ROOT / "examples" / "zpool-list.txt").read_text(encoding="utf-8")
        seconds = page.evaluate(TYPE_AND_WAIT, ["paste", pasted.replace("tank", "vault")])
        row("a pasted pool of 14 drives", seconds, "1 s")
        began = time.perf_counter()
        settle(page, "what-if")
        row("its what-if lists, after that", time.perf_counter() - began, "3 s")
