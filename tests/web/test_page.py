"""The calculator in a real browser. These need Chromium and Node.js: pytest -m browser."""

import re
import shlex
from itertools import pairwise

import pytest

from tests.web.serving import as_shown, figures, settle, wait_for_python

pytestmark = [pytest.mark.browser, pytest.mark.xdist_group("page")]


@pytest.fixture(scope="module")
def opened(site):
    page = site.open()
    wait_for_python(page)
    return page


@pytest.fixture
def page(site, opened):
    opened.set_viewport_size({"width": 1280, "height": 900})
    go(opened, "model=system")
    yield opened
    assert site.errors == []


def go(page, fragment):
    page.evaluate(
        """fragment => new Promise((done) => {
          addEventListener("hashchange", () => setTimeout(done), { once: true });
          location.hash = fragment;
        })""",
        fragment,
    )
    settle(page)


@pytest.mark.parametrize("model", ["system", "raid"])
def test_every_preset_has_the_command_lines_digits(cli, write, page, model):
    page.select_option("#model", model)
    presets = page.locator("#example option").all_text_contents()[1:]
    assert len(presets) > 1
    for preset in presets:
        page.select_option("#example", preset)
        settle(page)
        _, *command = shlex.split(page.text_content(".command"))
        scenario = write("page.toml", page.text_content(".scenario"))
        assert (
            figures(page)
            == as_shown(cli.results(command))
            == as_shown(cli.results("solve", scenario))
        )


@pytest.mark.parametrize("model", ["system", "raid"])
def test_an_edited_preset_has_the_command_lines_digits(cli, page, model):
    """The presets themselves are answered by the build, and these by the browser's Python."""
    page.select_option("#model", model)
    for preset in page.locator("#example option").all_text_contents()[1:]:
        page.select_option("#example", preset)
        page.fill("#afr", "1.1%")
        settle(page)
        _, *command = shlex.split(page.text_content(".command"))
        assert "1.1%" in command
        assert figures(page) == as_shown(cli.results(command))


def test_an_edit_removes_the_old_answer_at_once(page):
    settle(page, "chart")
    left = page.evaluate(
        """() => {
          const input = document.getElementById("hosts");
          input.value = "13";
          input.dispatchEvent(new Event("input", { bubbles: true }));
          return document.querySelectorAll(".floor, [data-result], .command, canvas").length;
        }"""
    )
    assert left == 0


def given(page, flag):
    words = shlex.split(page.text_content(".command"))
    return [value for word, value in pairwise(words) if word == flag]


def test_several_bursts_reach_the_command_the_scenario_and_the_link(cli, write, page):
    page.click("#fields summary")
    page.fill("#burst", "3@0.1/y\n2@0.01/y/host")
    page.fill("#host_burst", "1%@1/y")
    settle(page)
    link = page.url.partition("#")[2]
    go(page, "model=raid")
    go(page, link)
    assert page.is_visible("#burst") and page.input_value("#burst") == "3@0.1/y\n2@0.01/y/host"
    assert given(page, "--burst") == ["3@0.1/y", "2@0.01/y/host"]
    assert given(page, "--host-burst") == ["1%@1/y"]
    _, *command = shlex.split(page.text_content(".command"))
    scenario = write("bursts.toml", page.text_content(".scenario"))
    assert (
        figures(page) == as_shown(cli.results(command)) == as_shown(cli.results("solve", scenario))
    )


@pytest.mark.parametrize("between", ["&burst=", " ", ";", ",", ", ", "%0A%0A"])
def test_a_link_may_separate_bursts_in_several_ways(page, between):
    go(page, f"model=system&burst=2 @ 100 FIT{between}3@0.1/y")
    assert given(page, "--burst") == ["2 @ 100 FIT", "3@0.1/y"]


def test_it_opens_on_a_worked_system(page):
    text = page.inner_text("#overview")
    expected = ("7.3", "1 in 23 million", "1 in 2.3 million", "about 5.9 h", "Without read errors")
    assert all(words in text for words in expected), text
    settle(page, "chart")
    assert "3: 7.35" in page.get_attribute("#chart", "aria-label")
    assert page.locator("#chart canvas").count() == 1


def test_a_link_restores_its_state(site, page):
    page.fill("#hosts", "9")
    page.fill("#ure", "1 in 10^16")
    page.fill("#network", "")
    page.check("#compare")
    page.fill("#b-parity", "2")
    page.select_option("#vary", "afr")
    settle(page)
    twin = site.open(page.url[page.url.index("#") :])
    settle(twin)
    values = [
        twin.input_value(f"#{name}") for name in ("hosts", "ure", "network", "b-parity", "vary")
    ]
    assert values == ["9", "1 in 10^16", "", "2", "afr"]
    assert [figures(twin, x) for x in "AB"] == [figures(page, x) for x in "AB"]
    assert figures(twin, "A") != figures(twin, "B")
    twin.context.close()


def test_a_short_link_changes_the_opening_example(page):
    go(page, "model=system&hosts=9&afr=1%25")
    assert "--hosts 9 " in (command := page.text_content(".command")) and "--afr 1% " in command


def test_a_mistake_is_explained_at_its_field(cli, page):
    command = page.text_content(".command").replace("--drive-size 20TB", "--drive-size 20")
    page.fill("#drive_size", "20")
    settle(page)
    assert page.get_attribute("#drive_size", "aria-invalid") == "true"
    assert f"exactrel: {page.text_content('#drive_size-error')}\n" == cli.refusal(
        command.split()[1:]
    )
    assert figures(page) == {}
    page.fill("#drive_size", "20TB")
    settle(page)
    assert (page.text_content("#drive_size-error"), bool(figures(page))) == ("", True)


def test_text_from_the_address_stays_text(page):
    go(page, "model=<i>&afr=<img src=x onerror=alert(1)>&<b id=made>=1&placement=<u>&__proto__=1")
    assert page.locator("img, #made, i, u").count() == 0
    assert page.input_value("#afr") == "<img src=x onerror=alert(1)>"
    assert "<b id" in page.text_content("#status")


def test_it_works_by_keyboard_and_on_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 700})
    go(page, "model=system&burst=3@0.1/y")
    page.focus("#hosts")
    page.keyboard.press("Tab")
    page.keyboard.type("16")
    settle(page)
    settle(page, "chart")
    assert "--drives-per-host 16" in page.text_content(".command")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


@pytest.mark.parametrize("compared", [False, True])
@pytest.mark.parametrize("bursts", ["", "&burst=3@0.1/y;2@0.01/y/host&host_burst=1%25@1/y"])
def test_it_prints_on_one_page(page, compared, bursts):
    go(page, f"model=system&hosts=12{bursts}")
    assert "Left out" in page.inner_text("#overview")
    page.set_checked("#compare", compared)
    settle(page, "chart")
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf())) == 1


def test_it_asks_no_other_address(site, page):
    assert any(url.endswith(".wasm") for url in site.requests)
    assert [url for url in site.requests if not url.startswith((site.address, "data:"))] == []
