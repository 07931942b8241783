"""The calculator in a real browser. These need Chromium and Node.js: pytest -m browser."""

import re
from itertools import pairwise

import pytest

from tests.web.serving import as_shown, command, figures, go, settle

pytestmark = [pytest.mark.browser, pytest.mark.xdist_group("page")]


@pytest.mark.parametrize("model", ["system", "pool", "raid"])
def test_every_example_has_the_command_lines_digits(cli, write, page, model):
    """The examples themselves are answered by the build, and edited ones by the browser's Python."""
    page.select_option("#model", model)
    examples = page.locator("#example option").all_text_contents()[1:]
    assert len(examples) > 1
    for example in examples:
        page.select_option("#example", example)
        settle(page)
        scenario = write("page.toml", page.text_content(".scenario"))
        assert figures(page) == as_shown(cli.results(command(page)))
        assert figures(page) == as_shown(cli.results("solve", scenario))
        page.fill("#afr", "1.1%")
        settle(page)
        assert "1.1%" in command(page)
        assert figures(page) == as_shown(cli.results(command(page)))


def test_an_edit_removes_the_old_answer_at_once(page):
    settle(page, "chart")
    left = page.evaluate(
        """() => {
          const input = document.getElementById("hosts");
          input.value = "13";
          input.dispatchEvent(new Event("input", { bubbles: true }));
          return document.querySelectorAll(
            ".floor, [data-result], .command, .drawing, #what-if button, canvas").length;
        }"""
    )
    assert left == 0


def given(page, flag):
    return [value for word, value in pairwise(command(page)) if word == flag]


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
    scenario = write("bursts.toml", page.text_content(".scenario"))
    assert figures(page) == as_shown(cli.results(command(page)))
    assert figures(page) == as_shown(cli.results("solve", scenario))


@pytest.mark.parametrize("between", ["&burst=", " ", ";", ",", ", ", "%0A%0A"])
def test_a_link_may_separate_bursts_in_several_ways(page, between):
    go(page, f"model=system&burst=2 @ 100 FIT{between}3@0.1/y")
    assert given(page, "--burst") == ["2 @ 100 FIT", "3@0.1/y"]


def test_it_opens_on_a_worked_system_with_the_fields_rates(cli, page):
    assert given(page, "--preset") == ["field"] and given(page, "--ure") == []
    results = cli.results(command(page))
    nines, of_object = (results[name]["value"] for name in ("nines", "object_nines"))
    assert nines.startswith(page.inner_text(".floor strong"))
    assert of_object.startswith(page.inner_text(".object strong"))
    assert "for one object" in " ".join(page.inner_text(".object").split())
    settle(page, "chart")
    assert f"3: {nines[:4]}" in page.get_attribute("#chart", "aria-label")
    assert page.locator("#chart canvas").count() == 1


def test_figures_are_short_and_their_digits_at_hand(page):
    row = page.locator(".figures tr", has_text="Usable capacity").locator("td")
    assert row.inner_text().startswith("896 TB")  # 96 × 20 TB × 70% × 6/9
    page.check("#all-digits")
    assert row.inner_text().startswith("8.96000000000e+14 B")
    page.uncheck("#all-digits")


@pytest.mark.parametrize("model", ["system", "pool", "raid"])
def test_no_key_or_flag_is_shown_outside_the_command(page, model):
    page.select_option("#model", model)
    page.click("#fields summary")
    settle(page, "chart")
    text = page.inner_text("main").replace(page.inner_text(".command"), "")
    text = text.replace("Ceph's min_size", "")
    assert re.findall(r"--[a-z]+|`|\b(?:afr|ure|mtble|mttdl|mttr|[a-z]+_[a-z]+)\b", text) == []


def test_the_fields_show_what_a_preset_fills_in(page):
    def shown():
        settle(page)
        return [page.get_attribute(f"#{name}", "placeholder") for name in ("afr", "ure")]

    assert shown() == ["1.7%", "2.5e-17"] and "Backblaze" in page.inner_text("#afr-help")
    assert page.locator(".warnings").count() == 0
    page.select_option("#preset", label="A data sheet")
    assert shown() == ["0.35%", "1e-15"] and "Exos X20" in page.inner_text("#ure-help")
    assert "in the field show about 2.5e-17" in page.inner_text(".warnings")
    page.click("#fields summary")
    page.fill("#mttf", "1e6h")
    assert shown() == ["", "1e-15"]
    page.select_option("#preset", label="None")
    assert shown() == ["", ""] and "Exos" not in page.inner_text("#fields")


@pytest.mark.parametrize("link", ["model=system", "model=pool&vdev=raidz1:4@4TB&preset=field"])
def test_a_what_if_row_applies_its_change_and_can_be_undone(cli, page, link):
    go(page, link)
    before, address = figures(page), page.url
    expected = cli.json(command(page), "--what-if")["what_if"]
    assert {row["helps"] for row in expected} == {True, False}
    for number, row in enumerate(expected):
        settle(page, "what-if")
        buttons = page.locator("#what-if button")
        assert buttons.count() == len(expected)
        assert buttons.nth(number).locator(".change").text_content() == row["change"]
        buttons.nth(number).press("Enter")
        settle(page)
        assert figures(page)["nines"].removeprefix("at least ") == row["nines"]
        assert row["change"] in page.inner_text("#applied") and page.url != address
        page.keyboard.press("Enter")  # The focus has moved to "Undo".
        settle(page)
        assert (figures(page), page.url, page.is_visible("#applied")) == (before, address, False)


def test_a_what_if_row_changes_only_its_own_layout_and_later_edits_stay(page):
    page.check("#compare")
    settle(page, "what-if")
    page.locator("#what-if .layout-B button", has_text="one more parity").click()
    assert (page.input_value("#parity"), page.input_value("#b-parity")) == ("3", "4")
    page.fill("#b-hosts", "13")
    page.click("#undo")
    assert (page.input_value("#b-parity"), page.input_value("#b-hosts")) == ("3", "13")


def test_the_answer_comes_before_the_what_if_lists(page):
    lists_when_answered = page.evaluate(
        """() => new Promise((done) => {
          const [input, results, lists] = ["hosts", "results", "what-if"]
            .map((id) => document.getElementById(id));
          input.value = "14";
          input.dispatchEvent(new Event("input", { bubbles: true }));
          new MutationObserver(() => done(lists.innerText))
            .observe(results, { attributeFilter: ["aria-busy"] });
        })"""
    )
    assert lists_when_answered == "Trying single changes…"


@pytest.mark.parametrize(
    "link",
    [
        "model=system&drives=2&replicas=2",
        "model=system&drives=1000000&code=6+2",
        "model=system&racks=40&hosts=400&drives_per_host=60&code=10+4&failure_domain=rack&groups=64",
        "model=pool&vdev=draid2:8d:90c:4s&vdev=200xmirror:2,name=" + "x" * 90,
        "model=raid&data=200&parity=20&groups=1000",
    ],
)
def test_the_drawing_is_small_and_marked_on_a_phone(page, link):
    page.set_viewport_size({"width": 360, "height": 700})
    go(page, f"{link}&afr=1%25&mttr=1d")
    assert page.locator(".drawing").bounding_box()["height"] < 700
    assert page.locator(".drawing .weakest .sign").count() == 1
    assert page.inner_text(".weakest-words").startswith("Weakest")
    assert "A drawing of" in page.locator(".drawing [role=img]").first.get_attribute("aria-label")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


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


@pytest.mark.parametrize(
    ("link", "released"),
    [
        (
            "model=system&hosts=9&afr=1%25",
            "system --hosts 9 --drives-per-host 8 --drive-size 20TB --fill 70% --data 6 --parity 3 "
            "--groups 1024 --afr 1% --host-afr 0.5% --rebuild-speed 50MB/s --network 10Gbps "
            "--detection-delay 10min --ure 1e-15",
        ),
        (
            "model=raid&groups=2",
            "raid --data 6 --parity 2 --afr 1.5% --drive-size 20TB --rebuild-speed 100MB/s "
            "--ure 1e-15 --groups 2",
        ),
    ],
)
def test_a_short_link_opens_the_system_that_it_was_released_with(page, link, released):
    go(page, link)
    assert command(page) == ["solve", *released.split()]


def test_the_link_of_an_unfinished_layout_does_not_open_as_an_example(page):
    page.fill("#data", "")
    page.fill("#parity", "")
    go(page, page.url.partition("#")[2])
    assert (page.input_value("#data"), figures(page)) == ("", {})


def test_a_mistake_is_explained_at_its_field(cli, page):
    refusal = cli.refusal([word.replace("20TB", "20") for word in command(page)])
    page.fill("#drive_size", "20")
    settle(page)
    assert page.get_attribute("#drive_size", "aria-invalid") == "true"
    expected = refusal.strip().replace("exactrel: --drive-size", "“Drive size”")
    assert page.text_content("#drive_size-error") == expected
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
