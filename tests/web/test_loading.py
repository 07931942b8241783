"""The calculator before Python has loaded, and when it never does: pytest -m browser."""

from itertools import pairwise

import pytest

from tests.web.serving import PYTHON_FILES, as_shown, command, figures, settle, wait_for_python

pytestmark = [pytest.mark.browser, pytest.mark.xdist_group("page")]

ANY_ANSWER = ".floor, [data-result], .command, .drawing, #what-if button, #chart canvas"
RECORD_FIRST_FRAME = """requestAnimationFrame(() => {
  window.firstFrame = ["#hosts", ".floor"].map((part) => document.querySelector(part)?.checkVisibility());
})"""
RECORD_QUESTIONS = """{
  const post = Worker.prototype.postMessage;
  window.questions = [];
  Worker.prototype.postMessage = function (message) {
    questions.push(message.question);
    post.call(this, message);
  };
}"""


@pytest.fixture
def page(site):
    """A new page, with nothing cached."""
    page = site.new_page()
    page.add_init_script(RECORD_FIRST_FRAME)
    page.add_init_script(RECORD_QUESTIONS)
    yield page
    page.context.close()
    assert site.errors == []


def test_the_first_frame_has_the_form_and_the_answer(cli, site, page):
    with site.python_held_back():
        page.goto(site.address)
        assert page.wait_for_function("() => window.firstFrame").json_value() == [True, True]
        assert "Loading Python" in page.inner_text("#status")
        assert figures(page) == as_shown(cli.results(command(page)))


def test_the_examples_and_the_sample_need_no_python(site, page):
    with site.python_held_back():
        page.goto(site.address)
        for model in ("system", "pool", "raid"):
            page.select_option("#model", model)
            for example in page.locator("#example option").all_text_contents()[1:]:
                page.select_option("#example", example)
                page.wait_for_selector("#chart canvas", timeout=10_000)
                words, name = command(page), "vdev" if model == "pool" else "data"
                assert (
                    words[words.index(f"--{name}") + 1] == page.input_value(f"#{name}").split()[0]
                )
                assert page.is_visible("#what-if") == (model != "raid")
        page.click("#sample")
        page.wait_for_selector("#chart canvas", timeout=10_000)
        assert page.inner_text(".title") == "tank"


def test_output_that_is_pasted_while_python_loads_is_answered(examples, site, page):
    with site.python_held_back() as release:
        page.goto(site.address)
        page.set_input_files("#file", examples / "mdstat.txt")
        assert page.url.endswith("#pasted=1") and page.locator(ANY_ANSWER).count() == 0
        release()
        settle(page)
    assert page.inner_text(".title") == "md0"


def test_what_is_typed_while_python_loads_is_kept_and_answered(cli, site, page):
    with site.python_held_back() as release:
        page.set_viewport_size({"width": 360, "height": 700})
        page.goto(site.address)
        place = "document.getElementById('afr').getBoundingClientRect().top + scrollY"
        before = page.evaluate(place)
        page.fill("#hosts", "")
        page.keyboard.type("15", delay=150)
        page.fill("#afr", "2%")
        page.keyboard.press("ArrowLeft")
        assert page.locator(ANY_ANSWER).count() == 0
        assert page.evaluate(place) == before
        release()
        settle(page)
    words = command(page)
    assert {("--hosts", "15"), ("--afr", "2%")} <= set(pairwise(words))
    assert figures(page) == as_shown(cli.results(words))
    assert page.evaluate("questions.filter(([kind]) => kind === 'solve').length") == 1
    assert page.inner_text("#status") == ""
    page.keyboard.type(".5")
    assert (page.input_value("#hosts"), page.input_value("#afr")) == ("15", "2.5%")


@pytest.mark.parametrize(
    "link", ["hosts=9", "mission=5y", "burst=3@1/y", "b.data=4&b.parity=2", "model=raid&afr=2%25"]
)
def test_a_link_with_other_inputs_gets_no_prebuilt_answer(site, page, link):
    with site.python_held_back():
        page.goto(f"{site.address}#{link}")
        assert "once Python has loaded" in page.inner_text("#overview")
        assert page.locator(ANY_ANSWER).count() == 0
        assert page.is_editable("#afr")


@pytest.mark.parametrize("missing_file", PYTHON_FILES)
def test_it_says_when_python_cannot_be_loaded(site, page, missing_file):
    with site.python_held_back(missing_file) as release:
        page.goto(site.address)
        page.fill("#hosts", "15")
        release()
        wait_for_python(page)
        for hosts in ("15", "16"):
            settle(page)
            for part in ("#status", "#overview"):
                assert "Python could not be loaded" in page.inner_text(part)
            assert page.locator(ANY_ANSWER).count() == 0
            assert page.input_value("#hosts") == hosts and f"hosts={hosts}" in page.url
            page.fill("#hosts", "16")
