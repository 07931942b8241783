"""The manual's drawings. `python -m manual.pictures` draws them again, and needs Graphviz."""

from manual import ROOT

FOLDER = ROOT / "docs" / "pictures"
FONT = "Helvetica,Arial,sans-serif"
INK, PAPER = "#1f2328", "#ffffff"
"""Each picture has its own background, so that it reads the same on a light and on a dark page."""
