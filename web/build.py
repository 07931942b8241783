"""Write the calculator as a static site: python web/build.py DIR

It needs Node.js and pip, which fetch Pyodide, uPlot and python-flint once into a cache. The site itself
asks no other address for anything.
"""

import argparse
import gzip
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path

WEB = Path(__file__).resolve().parent
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "exactrel", "web")
PYODIDE, UPLOT, FLINT = "pyodide@314.0.8", "uplot@1.6.32", "python-flint==0.9.0"
WHEEL_TAGS = ["--platform", "pyemscripten_2026_0_wasm32", "--python-version", "3.14"]
# Not every file server knows that .mjs is JavaScript.
FROM_NPM = {
    PYODIDE: {
        "pyodide.mjs": "pyodide.js",
        "pyodide.asm.mjs": "pyodide.asm.js",
        "pyodide.asm.wasm": "pyodide.asm.wasm",
        "pyodide-lock.json": "pyodide-lock.json",
    },
    UPLOT: {
        "dist/uPlot.esm.js": "uplot.js",
        "dist/uPlot.min.css": "uplot.css",
        "LICENSE": "uplot.txt",
    },
}
NOTICE = f"""The site holds these other projects, unchanged but for added bytecode.

{PYODIDE}: Mozilla Public License 2.0. It holds CPython, under the Python Software Foundation's licence.
{UPLOT}: MIT licence; see uplot.txt.
{FLINT}: MIT licence. It holds FLINT, GMP and MPFR, under the LGPL. It is in packages.bin, a gzipped tar
archive, with its notices.
"""


def _run(job: str, program: str, *arguments: object) -> None:
    if not (found := shutil.which(program)):
        sys.exit(f"to {job}, the build needs {program}, which comes with Node.js")
    run = subprocess.run([found, *map(str, arguments)], capture_output=True, text=True)
    if run.returncode:
        sys.exit(f"could not {job}:\n{run.stderr.strip()[-2000:]}")


def _fetched(name: str, *command: str) -> Path:
    """The one file that the command puts in the folder that is added as its last word."""
    kept = CACHE / name
    if not kept.is_dir():
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
            (folder := Path(scratch, "fetched")).mkdir()
            _run(f"fetch {name}", *command, folder)
            folder.rename(kept)
    return next(kept.iterdir())


def unpack_from_npm(package: str, folder: Path) -> None:
    """Fetch a package, unless it is in the cache, and put its files in `folder`/package."""
    with tarfile.open(_fetched(package, "npm", "pack", package, "--pack-destination")) as archive:
        archive.extractall(folder, filter="data")


def _pack_sources(scratch: Path) -> Path:
    pip = [sys.executable, "-m", "pip", "download", "--no-deps", "--only-binary", ":all:"]
    with zipfile.ZipFile(_fetched(FLINT, *pip, *WHEEL_TAGS, FLINT, "--dest")) as wheel:
        wheel.extractall(scratch / "flint")
    with tarfile.open(scratch / "sources.tar", "w") as sources:
        for path in (scratch / "flint").iterdir():
            sources.add(path, path.name)
        for package in (WEB.parent / "exactrel", WEB / "calculator"):
            for path in sorted(package.rglob("*.py")):
                sources.add(path, path.relative_to(package.parent))
        for path in (WEB / "examples.toml", WEB.parent / "examples" / "zpool-list.txt"):
            sources.add(path, path.name)
    return scratch / "sources.tar"


def _assemble(site: Path, scratch: Path) -> None:
    shutil.copytree(WEB / "site", site)
    (vendor := site / "vendor").mkdir()
    (vendor / "NOTICE.txt").write_text(NOTICE, encoding="utf-8")
    for package, names in FROM_NPM.items():
        unpack_from_npm(package, scratch / package)
        for inner, name in names.items():
            shutil.copyfile(scratch / package / "package" / inner, vendor / name)
    inputs = scratch / PYODIDE / "package", _pack_sources(scratch)
    outputs = vendor / "python_stdlib.zip", scratch / "packages.tar", site / "prebuilt.js"
    _run("compile the Python", "node", WEB / "precompile.mjs", *inputs, *outputs)
    # Some servers undo the compression of a file that is named .gz.
    (site / "packages.bin").write_bytes(gzip.compress(outputs[1].read_bytes(), 6))


def build(folder: Path) -> None:
    """The folder is touched only once the whole site is ready."""
    with tempfile.TemporaryDirectory() as scratch:
        _assemble(Path(scratch, "site"), Path(scratch))
        shutil.copytree(Path(scratch, "site"), folder, dirs_exist_ok=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Write the calculator as a static site.")
    parser.add_argument("folder", type=Path, metavar="DIR")
    try:
        build(parser.parse_args().folder)
    except OSError as error:
        sys.exit(f"could not write the site: {error}")
