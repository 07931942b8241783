"""Draw a small example of each model's Markov chain.

The states, transitions and rates are those of `exactrel export --format dot`. This module only
rewords and styles them, and Graphviz lays them out.
"""

import hashlib
import io
import re
import shlex
import subprocess
from collections.abc import Mapping
from contextlib import chdir, redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from fractions import Fraction
from html import escape

from exactrel.cli import main
from manual import ROOT
from manual.pictures import FONT, INK, PAPER

SYMBOLS = {"lam": "λ", "mu": "μ", "rho": "ρ", "_N": "(node)", "_d": "(drive)", "*": ""}
"""How the parts of an exported formula are written by hand."""
LETTERING = f'fontname="{FONT}", fontcolor="{INK}", fontsize=12'
STATE_COLOURS = 'fillcolor="#f3f5f7", color="#57606a"'
START_COLOURS = 'fillcolor="#dafbe1", color="#1a7f37", penwidth=2'
LOSS_COLOURS = 'fillcolor="#ffebe9", color="#cf222e", peripheries=2'


@dataclass(frozen=True)
class Example:
    """The arguments of `exactrel export`, and the words that a picture adds to its output."""

    arguments: str
    legend: str
    states: Mapping[str, str] = field(default_factory=dict)
    """Plainer words for any states whose exported names are terse."""
    is_vertical: bool = False

    @property
    def command(self) -> str:
        return f"export {self.arguments} --format dot"


EXAMPLES = {
    "raid": Example(
        "raid --data 6 --parity 2",
        "λ: the failure rate of one drive.   μ: the rate at which one repair ends.",
        {"0 down": "all 8\ndrives up", "1 down": "1 drive\ndown", "2 down": "2 drives\ndown"},
    ),
    "pool": Example(
        "pool --vdev mirror:2 --spares 1",
        "λ: the failure rate of one drive.   μ: the rate at which a rebuild ends.\n"
        "ρ: the rate at which one ordered drive arrives.",
        {
            "whole": "mirror whole,\nspare free",
            "class 1: 1 rebuilding; 1 hot spares used": "rebuilding,\nno spare free",
            "1 hot spares used": "mirror whole,\nno spare free",
            "class 1: 1 rebuilding": "rebuilding,\nspare free",
            "class 1: 1 waiting; 1 hot spares used": "waiting for a drive,\nno spare free",
        },
        is_vertical=True,
    ),
    "cluster": Example(
        "cluster --nodes 8 --drives-per-node 12 --parity 1",
        "λ: the failure rate of one node or one drive.   μ: the rate at which its repair ends.",
        {"all up": "all nodes and\ndrives up", "N": "1 node down", "d": "1 drive down"},
    ),
    "stripe": Example(
        "stripe --data 2 --parity 2 --nodes 10 --burst 1@lam --burst 2@b",
        "λ: the rate of lone failures, among all 10 nodes.   b: the rate of bursts of 2 nodes.\n"
        "ρ: the rate at which a chunk is recovered.",
        {
            "0 missing": "no chunk\nmissing",
            "1 missing": "1 chunk\nmissing",
            "2 missing": "2 chunks\nmissing",
            "loss": "stripe\nunavailable",
        },
    ),
    "lrc": Example(
        "lrc --code azure:12,2,2",
        "λ: the failure rate of one block.   μ: the rate at which one repair ends.",
        {"0 erased": "all 16\nblocks", "1 erased": "1 block\nerased"}
        | {f"{count} erased": f"{count} blocks\nerased" for count in (2, 3, 4)},
    ),
    "brick": Example(
        "brick --bricks 3 --replicas 2 --user-data 10TB --mttf 4y",
        "Each state gives the bricks that are online, and the replicas of one object.\n"
        "Rates are per year, to three digits.",
        {
            "3 online, 2 replicas": "3 bricks online,\n2 replicas",
            "2 online, 2 replicas": "2 bricks online,\n2 replicas",
            "2 online, 1 replicas": "2 bricks online,\n1 replica",
        },
    ),
    "chain": Example(
        "chain examples/mirror-with-scrubbing.toml", "Rates are per year, to three digits."
    ),
}


def exported(example: Example) -> str:
    """The DOT text that the example's command prints."""
    with chdir(ROOT), redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        status = main(shlex.split(example.command))
    if status:
        raise RuntimeError(f"exactrel {example.command} failed: {err.getvalue()}")
    return out.getvalue()


def _label(text: str) -> str:
    """Text as an HTML-like label of Graphviz, with its line breaks."""
    return escape(text).replace("\n", "<br/>")


def _rate_text(rate: str, unit: str) -> str:
    """A number to three digits with its unit, or a formula as it is written by hand."""
    if re.fullmatch(r"[\d/]+", rate):
        return f"{float(Fraction(rate)):.3g}/{unit}"
    return re.sub(r"_?[A-Za-z]+|\*", lambda part: SYMBOLS.get(part[0], part[0]), rate)


def styled(example: Example) -> str:
    """The exported chain as the DOT text that is drawn. Each rate keeps its exact value as a comment."""
    dot = exported(example)
    (unit,) = re.findall(r"// Rates are per (\w+)\.", dot)
    states = re.findall(r'(?m)^  (s\d+) \[label="(.*)"', dot)
    if unknown := example.states.keys() - {name for _, name in states}:
        raise ValueError(f"exactrel {example.command} has no state {sorted(unknown)}")
    lines = [
        "digraph chain {",
        f'graph [rankdir={"TB" if example.is_vertical else "LR"}, bgcolor="{PAPER}", pad=0.2];',
        f"graph [nodesep=0.45, ranksep=0.35, label=<<br/>{_label(example.legend)}>];",
        *(f"{kind} [{LETTERING}];" for kind in ("graph", "node", "edge")),
        f'node [shape=box, style="rounded,filled", margin="0.12,0.08", {STATE_COLOURS}];',
        'edge [color="#57606a", arrowsize=0.8];',
    ]
    words = {"loss": "data lost", **example.states}
    for node, name in states:
        label, colours = _label(words.get(name, name)), STATE_COLOURS
        if node == states[0][0]:
            label, colours = f"<b>start</b><br/>{label}", START_COLOURS
        elif node == states[-1][0]:
            label, colours = f"<b>{label}</b>", LOSS_COLOURS
        lines.append(f"{node} [label=<{label}>, {colours}];")
    for edge, rate in re.findall(r'(?m)^  (s\d+ -> s\d+) \[label="(.*)"', dot):
        label = f"&nbsp;{_label(_rate_text(rate, unit))}&nbsp;"
        lines.append(f'{edge} [label=<{label}>, comment="{rate}"];')
    return "\n".join([*lines, "}"])


def stamp(dot: str) -> str:
    """The comment by which a picture records the DOT text that it was drawn from."""
    return (
        f"<!-- Drawn from DOT text with the SHA-256 {hashlib.sha256(dot.encode()).hexdigest()} -->"
    )


def svg(example: Example) -> str:
    """The example's picture, laid out by Graphviz."""
    dot = styled(example)
    drawn = subprocess.run(
        ["dot", "-Tsvg"], input=dot, stdout=subprocess.PIPE, encoding="utf-8", check=True
    ).stdout
    return f"{stamp(dot)}\n{drawn[drawn.index('<svg') :]}"
