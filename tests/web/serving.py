"""Build the calculator, serve it on the loopback address, and open it in Chromium."""

import os
import shlex
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]
PYTHON_FILES = ("pyodide.js", "pyodide.asm.wasm", "python_stdlib.zip", "packages.bin")


def figures(page, layout="A"):
    """Each result on the page, with all its digits."""
    cells = page.locator(f"#particulars .layout-{layout} [data-result]")
    return dict(cells.evaluate_all("cells => cells.map((c) => [c.dataset.result, c.title])"))


def command(page):
    """The arguments of the command that the page shows."""
    return shlex.split(page.text_content(".command"))[1:]


def as_shown(results):
    """The command line's JSON results, in the page's words."""
    words = {None: "", "lower": "at least ", "upper": "at most "}
    return {
        n: f"{words[r.get('bound')]}{r['value']} {r['unit']}".strip() for n, r in results.items()
    }


class _Files(SimpleHTTPRequestHandler):
    def do_GET(self):
        name = self.path.rpartition("/")[2]
        if name in PYTHON_FILES:
            self.server.python_released.wait()
        with suppress(ConnectionError):  # The page may have been closed meanwhile.
            if name == self.server.missing_file:
                self.send_error(404)
            else:
                super().do_GET()

    def log_message(self, *words):
        pass


class _Server(ThreadingHTTPServer):
    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), partial(_Files, directory=folder))
        self.missing_file = None
        self.python_released = threading.Event()
        self.python_released.set()


def settle(page, part="results"):
    page.wait_for_selector(f'#{part}[aria-busy="false"]', state="attached", timeout=120_000)


def go(page, fragment):
    """Follow a link within the page, so that Python need not load again."""
    page.evaluate(
        """fragment => new Promise((done) => {
          addEventListener("hashchange", () => setTimeout(done), { once: true });
          history.replaceState(null, "", "#");
          location.hash = fragment;
        })""",
        fragment,
    )
    settle(page)


def wait_for_python(page):
    """Until it has loaded, or has failed to."""
    page.wait_for_selector("#progress[hidden]", state="attached", timeout=120_000)


class Site:
    def __init__(self, browser, server):
        self.browser, self.server = browser, server
        self.address = f"http://127.0.0.1:{server.server_port}/calculator/"
        self.requests, self.errors = [], []

    @contextmanager
    def python_held_back(self, missing_file=None):
        """Hold back Python's files until the function that this gives is called."""
        self.server.missing_file = missing_file
        self.server.python_released.clear()
        try:
            yield self.server.python_released.set
        finally:
            self.server.missing_file = None
            self.server.python_released.set()

    def new_page(self):
        context = self.browser.new_context(viewport={"width": 1280, "height": 900})
        context.on("request", lambda request: self.requests.append(request.url))
        page = context.new_page()
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        return page

    def open(self, fragment=""):
        """A page with nothing cached. It does not wait for Python, or for an answer."""
        page = self.new_page()
        page.goto(f"{self.address}index.html{fragment}")
        return page


@contextmanager
def browser_pages(folder):
    from playwright.sync_api import sync_playwright

    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
    assert chromium, "install Chromium, or name it in CHROMIUM"
    build = Path(__file__).parents[2] / "web" / "build.py"
    subprocess.run([sys.executable, build, folder / "calculator"], check=True)
    server = _Server(folder)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
            yield Site(browser, server)
            browser.close()
    finally:
        server.shutdown()
        server.server_close()
