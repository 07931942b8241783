"""The pictures show what exactrel computes today. If not, run `python -m manual.pictures`."""

import re
from collections import Counter
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from exactrel.models import MODELS, model_class
from exactrel.models.base import ChainModel
from manual import ROOT
from manual.pictures import FOLDER, chains, placements

CHAIN_MODELS = [name for name in MODELS if issubclass(model_class(name), ChainModel)]
REDRAW = "the picture is out of date; run python -m manual.pictures"


def picture(name):
    return (FOLDER / f"{name}.svg").read_text(encoding="utf-8")


def page(model):
    return (ROOT / f"docs/models/{model}.md").read_text(encoding="utf-8")


def test_every_chain_model_has_an_example_of_its_own():
    exported = {model: example.arguments.split()[0] for model, example in chains.EXAMPLES.items()}
    assert exported == {model: model for model in CHAIN_MODELS}


@pytest.mark.parametrize("model", CHAIN_MODELS)
def test_a_picture_shows_the_exported_chain(model):
    example = chains.EXAMPLES[model]
    assert chains.stamp(chains.styled(example)) in picture(model), REDRAW
    # Every version of Graphviz gives each node and edge a title, such as "s0" or "s0->s1".
    titles = ElementTree.fromstring(picture(model)).findall("*/*/{*}title")
    statements = re.findall(r"(?m)^ *(s\d+(?: -> s\d+)?) \[", chains.exported(example))
    assert sorted(title.text for title in titles) == sorted(s.replace(" ", "") for s in statements)


@pytest.mark.parametrize("model", CHAIN_MODELS)
def test_a_page_shows_its_picture_and_the_command_behind_it(model):
    assert re.search(rf"!\[[^]]+\]\(\.\./pictures/{model}\.svg\)", page(model))
    assert f"exactrel {chains.EXAMPLES[model].command}" in " ".join(page(model).split())


@pytest.mark.parametrize(
    ("model", "change"),
    [("raid", "--repair serial"), ("raid", "--repair batch"), ("chain", "--set mu=1/24.0001h")],
)
def test_any_change_to_a_chain_outdates_its_picture(model, change):
    example = chains.EXAMPLES[model]
    changed = replace(example, arguments=f"{example.arguments} {change}")
    assert chains.stamp(chains.styled(changed)) not in picture(model)


def test_the_placements_are_current_and_shown():
    assert picture("placements") == placements.svg(), REDRAW
    assert re.search(r"!\[[^]]+\]\(\.\./pictures/placements\.svg\)", page("system"))


def test_the_placements_are_as_their_captions_say():
    partitioned, random, spread, nested = (placements.groups_of(p)[0] for p in placements.PANELS)
    assert sorted(sum(partitioned, [])) == list(range(12))
    assert len(random) == len(nested) == 6
    for group in partitioned + random + spread + nested:
        assert len({drive // 2 for drive in group}) == len(group)
    assert all(Counter(drive // 6 for drive in group) == {0: 2, 1: 2} for group in nested)
