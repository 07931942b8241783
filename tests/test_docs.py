"""Every example in the manual runs, and every link in it leads somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import exactrel
from exactrel import authoring
from exactrel.models import MODELS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```$", page.read_text(encoding="utf-8"))


COMMANDS = [
    command
    for page in PAGES
    for block in blocks(page, "sh")
    for command in re.findall(r"(?m)(?:^|/bin/)exactrel (.*)", block)
]


@pytest.fixture(autouse=True)
def beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def sampled(command):
    """Those compile their kernels first."""
    marks = [pytest.mark.slow] * command.startswith(("simulate", "verify"))
    return pytest.param(command, marks=marks)


@pytest.mark.parametrize("command", [*map(sampled, dict.fromkeys(COMMANDS))])
def test_commands(cli, command):
    run = cli(shlex.split(command))
    assert run.status == 0, run.err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages(cli, write, page):
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "example"}
    for block in blocks(page, "python"):
        exec(block, namespace)  # noqa: S102
    for name in [name for name in namespace if name.startswith("test_")]:
        namespace[name]()
    for block in blocks(page, "toml"):
        assert cli("solve", write("example.toml", block)).status == 0
    for command, shown in re.findall(r"(?m)exactrel (.*)\n```\n\n```text\n([^`]*)```", text):
        printed = cli(shlex.split(command)).out
        assert all(line in printed for line in shown.splitlines()), printed
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        headings = re.findall(r"(?m)^#+ (.*)", linked.read_text(encoding="utf-8")) if anchor else ()
        anchors = {re.sub(r"[^\w -]", "", line).lower().replace(" ", "-") for line in headings}
        assert not anchor or anchor in anchors, anchor


def test_the_manual_covers_every_public_name_and_model():
    python = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    assert [name for name in exactrel.__all__ if f"`{name}" not in python] == []
    page = (ROOT / "docs/authoring.md").read_text(encoding="utf-8")
    assert [name for name in authoring.__all__ if f"`{name}" not in page] == []
    assert {page.stem for page in ROOT.glob("docs/models/*.md")} == set(MODELS)


READING = (ROOT / "docs/reading-an-answer.md").read_text(encoding="utf-8")
CHANGES = re.findall(r"(?m)\| `(--.*)` \| ([\d.]+) \| ([\d.]+) \|$", READING)


def test_every_row_of_how_to_read_an_answer_is_checked():
    assert len(CHANGES) == READING.count("| `--") > 0


@pytest.mark.parametrize(("options", "any_loss", "one_object"), CHANGES)
def test_how_far_each_change_moves_the_nines(cli, options, any_loss, one_object):
    example = "solve examples/twelve-hosts.toml --ure 2.5e-17 --only nines --only object_nines"
    results = cli.results(example, options)
    for name, shown in (("nines", any_loss), ("object_nines", one_object)):
        assert 0 <= float(results[name]["lower"]) - float(shown) < 0.1, results[name]
