"""Build the manual as a static site, with the calculator in it: python -m manual.build DIR

It needs the extra `docs`, and Node.js. The site itself asks no other address for anything.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from manual import ROOT


def build_manual(folder: Path, sources: Path = ROOT) -> int:
    """Write the manual's pages and give Sphinx's exit status, which is not 0 after any warning."""
    # Sphinx repeats no warning about a page that it has cached, so each build starts afresh.
    with tempfile.TemporaryDirectory() as cache:
        options = ["--quiet", "--fail-on-warning", "--conf-dir", "manual", "--doctree-dir", cache]
        command = [sys.executable, "-m", "sphinx", *options, sources, folder.resolve()]
        return subprocess.run(command, cwd=ROOT).returncode


def build_calculator(folder: Path) -> int:
    return subprocess.run([sys.executable, ROOT / "web" / "build.py", folder]).returncode


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Build the manual as a static site.")
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("--no-calculator", action="store_true", help="build only the manual")
    arguments = parser.parse_args()
    status = build_manual(arguments.folder)
    if not (status or arguments.no_calculator):
        status = build_calculator(arguments.folder / "calculator")
    sys.exit(status)
