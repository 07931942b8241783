"""Rebuild the pages: python -m derivations [--quick | --check] [NAME ...]"""

import argparse
import sys
from importlib import import_module
from pathlib import Path

from derivations.page import Page, StaleError

SCRIPTS = sorted(p.stem for p in Path(__file__).parent.glob("[a-z]*.py") if p.stem != "page")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m derivations")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(SCRIPTS))
    parser.add_argument("--quick", action="store_true", help="reuse the recorded simulations")
    parser.add_argument(
        "--check", action="store_true", help="the same, and fail if a page is stale"
    )
    options = parser.parse_args()
    if unknown := set(options.names) - set(SCRIPTS):
        parser.error(f"no script is named {', '.join(sorted(unknown))}")
    status = 0
    for name in options.names or SCRIPTS:
        page = Page(name, rerun=not (options.quick or options.check))
        try:
            import_module(f"derivations.{name}").build(page)
            page.check() if options.check else page.write()
            print(f"{name}: ok", flush=True)
        except StaleError as error:
            print(f"{error}; run python -m derivations {name}", file=sys.stderr)
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
