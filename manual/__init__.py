"""The tools that draw the manual's pictures and build it as a site. They are no part of the package."""

from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
