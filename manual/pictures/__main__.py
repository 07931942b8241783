"""Write a picture of each model's chain, and one of the placements, into docs/pictures."""

import shutil
import sys

from manual.pictures import FOLDER, chains, placements

if not shutil.which("dot"):
    sys.exit("drawing the chains needs Graphviz, whose program `dot` was not found")
pictures = {model: chains.svg(example) for model, example in chains.EXAMPLES.items()}
pictures["placements"] = placements.svg()
for name, text in pictures.items():
    (FOLDER / f"{name}.svg").write_text(text, encoding="utf-8")
