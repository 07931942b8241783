"""Pasted output and dropped files, in a real browser: pytest -m browser."""

import bz2
import gzip
import lzma
from decimal import Decimal

import pytest

from tests.web.outputs import drives, zpool_status
from tests.web.serving import as_shown, command, figures, go, settle

pytestmark = [pytest.mark.browser, pytest.mark.xdist_group("page")]

DROP = """(bytes) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([new Uint8Array(bytes)], "secret.txt"));
  const event = new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true });
  return !document.querySelector("h1").dispatchEvent(event);
}"""
PASTE_INTO_VDEVS = """(text) => {
  const clipboardData = new DataTransfer();
  clipboardData.setData("text/plain", text);
  const event = new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true });
  return !document.getElementById("vdev").dispatchEvent(event);
}"""
RECORD_ADDRESSES = """() => {
  window.addresses = [];
  for (const name of ["pushState", "replaceState"]) {
    history[name] = (...given) => {
      addresses.push(JSON.stringify(given));
      History.prototype[name].apply(history, given);
    };
  }
}"""
STORED = """async () => [localStorage.length, sessionStorage.length, document.cookie.length,
  (await indexedDB.databases()).length, (await caches.keys()).length]"""


def paste(page, text, drive_size=""):
    page.fill("#paste", text)
    if drive_size:
        page.fill("#drive_size", drive_size)
    settle(page)


def pick(page, content):
    page.set_input_files("#file", {"name": "pools", "mimeType": "", "buffer": content})
    settle(page)


@pytest.fixture
def listing(examples):
    """Not the sample, whose answers the build has made."""
    return (examples / "zpool-list.txt").read_text().replace("tank", "tänk")


def test_a_pasted_pool_has_the_command_lines_figures_and_warnings(cli, write, page, listing):
    paste(page, listing)
    report = cli.json("solve", write("list.txt", listing))
    assert figures(page) == as_shown(report["results"]) == as_shown(cli.results(command(page)))
    assert page.locator(".warnings li").all_text_contents() == report["notes"] != []
    assert "special mirror-2" in page.text_content(".row:has(.weakest) .caption")
    assert page.get_attribute("#afr", "placeholder") == "1.7%"
    settle(page, "what-if")
    shown = page.locator("#what-if button").evaluate_all("all => all.map((b) => b.dataset.nines)")
    assert shown == [row["nines"] for row in report["what_if"]]
    page.locator("#what-if button").first.click()
    settle(page)
    assert figures(page)["nines"] == shown[0] and "raidz3:7" in page.input_value("#vdev")
    page.click("#undo")
    settle(page)
    assert figures(page) == as_shown(report["results"]) and "raidz2:6" in page.input_value("#vdev")


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: gzip.compress(text.encode("cp1252")),
        lambda text: bz2.compress(text.encode()),
        lambda text: lzma.compress(text.encode()),
    ],
    ids=["utf-16", "bom", "gzip", "bzip2", "xz"],
)
def test_a_file_is_read_as_the_command_line_reads_it(cli, write, page, listing, saved):
    pick(page, saved(listing))
    assert page.input_value("#paste") == listing
    assert figures(page) == as_shown(cli.results("solve", write("pools", saved(listing))))


def test_a_file_may_be_dropped_anywhere(page, listing):
    assert page.evaluate(DROP, list(listing.encode()))
    settle(page)
    assert page.inner_text(".title") == "tänk"


@pytest.mark.parametrize(
    ("content", "why"),
    [
        (lambda: b"\x7fELF" + bytes(range(256)), "the file: it is not a text file"),
        (lambda: b"x" * (16 * 2**20 + 1), "over the limit of 16 MiB"),
        (lambda: gzip.compress(b"x" * 2**25), "over the limit of 16 MiB"),
        (lambda: b"", "the file is not the output of zpool"),
        (lambda: b'model = "raid"', "the file is not the output of zpool"),
    ],
    ids=["binary", "huge", "huge when unpacked", "empty", "scenario"],
)
def test_a_wrong_file_gets_one_error_and_no_answer(page, content, why):
    pick(page, content())
    assert why in page.inner_text("#paste-error") and why in page.inner_text("#overview")
    assert (figures(page), page.input_value("#paste")) == ({}, "")


def test_one_of_several_pools_is_chosen_and_each_says_what_is_wrong(cli, write, page):
    text = (
        zpool_status("dead", {"mirror-0": ["a!", "b!"]}, "FAULTED")
        + zpool_status("limping", {"raidz2-0": [*drives("c", 5), "d!"]}, "DEGRADED")
        + zpool_status("whole", {"mirror-0": ["e", "f"]})
    )
    paste(page, text)
    options = page.locator("#pool option").all_text_contents()
    assert options == ["dead (cannot be solved)", "limping (degraded)", "whole"]
    assert page.input_value("#pool") == "limping"

    assert "no drive sizes; give “Drive size”" in page.inner_text("#drive_size-error")
    page.click("text=Go to that field")
    page.keyboard.type("8TB")
    page.fill("#afr", "3%")
    settle(page)
    assert "degraded" in page.inner_text(".alerts")
    assert page.locator(".shapes .drive.missing").count() == 1
    solve = "solve", write("status.txt", text), "--drive-size 8TB --afr 3% --pool"
    assert figures(page) == as_shown(cli.results(*solve, "limping"))

    page.select_option("#pool", "whole")
    assert (page.input_value("#afr"), page.input_value("#drive_size")) == ("3%", "")
    page.fill("#drive_size", "8TB")
    settle(page)
    assert figures(page) == as_shown(cli.results(*solve, "whole"))

    page.select_option("#pool", "dead")
    settle(page)
    assert "dead cannot be solved" in page.inner_text("#overview") and figures(page) == {}


def test_md_arrays_have_the_command_lines_figures(cli, examples, page):
    paste(page, (examples / "mdstat.txt").read_text())
    for array in ("md1", "md0"):
        page.select_option("#pool", array)
        settle(page)
        expected = cli.results("solve", examples / "mdstat.txt", "--pool", array)
        assert figures(page) == as_shown(expected)


def test_a_large_pool_is_solved_without_compiled_code(cli, write, page):
    text = zpool_status("big", {f"raidz2-{n}": drives(f"d{n}x", 10) for n in range(6)})
    paste(page, text, "16TB")
    results = cli.results("solve", write("big.txt", text), "--drive-size 16TB")
    assert figures(page)["nines"] == results["nines"]["value"]
    least = Decimal(figures(page)["mttdl"].removeprefix("at least ").removesuffix(" y"))
    assert Decimal("0.999") < least / Decimal(results["mttdl"]["value"]) <= 1


def test_nothing_of_a_paste_reaches_the_address_storage_or_a_request(site, page):
    text = zpool_status(
        "secretpool", {"mirror-0": ["secretdrive", "b"], "raidz1-1": drives("c", 3)}
    )
    page.evaluate(RECORD_ADDRESSES)
    page.check("#compare")
    requests = len(site.requests)
    paste(page, f"root@secrethost:~# zpool status\n{text}", "4TB")
    settle(page, "what-if")
    page.locator("#what-if button", has_text="one more parity").click()
    page.check("#compare")
    page.fill("#b-vdev", page.input_value("#b-vdev").replace("mirror:3", "mirror:4"))
    page.select_option("#vary", "afr")
    settle(page, "chart")
    assert "mirror-0" in page.input_value("#b-vdev") and page.url.endswith("/index.html#pasted=1")
    page.click("#particulars summary >> nth=0")
    with page.expect_download() as saving:
        page.click("text=Download it >> nth=0")
    assert "secretpool" in saving.value.path().read_text()
    page.select_option("#example", "A mirror of two drives")
    settle(page, "chart")
    assert page.input_value("#paste") == "" and "vdev=mirror" in page.url

    left = [*page.evaluate("addresses"), saving.value.url, saving.value.suggested_filename]
    assert not any(name in " ".join(left) for name in ("secret", "mirror-0", "raidz", "4TB"))
    assert page.evaluate(STORED) == [0] * 5
    assert not any("secret" in url or "?" in url for url in site.requests[requests:])


def test_output_that_is_pasted_into_a_field_goes_to_the_box(page, listing):
    go(page, "model=pool")
    assert not page.evaluate(PASTE_INTO_VDEVS, "2xraidz2:8")
    assert page.evaluate(PASTE_INTO_VDEVS, listing)
    assert page.input_value("#paste") == listing and page.url.endswith("#pasted=1")


def test_the_link_of_a_paste_opens_with_no_answer_and_says_why(page, listing):
    paste(page, listing)
    assert "holds none of the pasted output" in page.inner_text("#privacy")
    go(page, page.url.partition("#")[2])
    assert "Paste the output again" in page.inner_text("#overview")
    assert (figures(page), page.input_value("#paste"), page.input_value("#vdev")) == ({}, "", "")


def test_names_stay_text(cli, write, page):
    pool, disk = "<img/src=x/onerror=alert(1)>`afr`", "<b id=made>'$(x)\"`ure`;"
    text = zpool_status(pool, {"mirror-0": ["a", "b"]})
    paste(page, text + zpool_status("other", {"mirror-0": ["c", "d"]}), "4TB")
    page.fill(
        "#vdev", f"{page.input_value('#vdev')}\ndisk,name={disk}"
    )  # The reader tames such names.
    settle(page)
    assert page.locator("img, #made").count() == 0
    assert page.inner_text(".title") == page.input_value("#pool") == pool
    for part in (".weakest-words", ".row:has(.weakest) .caption", "#overview p:has-text('alone')"):
        assert disk in page.text_content(part)
    for again in (command(page), ["solve", write("names.toml", page.text_content(".scenario"))]):
        report = cli.json(again)
        assert report["inputs"]["label"] == pool and disk in report["inputs"]["vdev"][1]
        assert as_shown(report["results"]) == figures(page)


def test_a_pasted_pool_fits_a_phone_and_one_printed_page(page, listing):
    page.set_viewport_size({"width": 360, "height": 700})
    paste(page, listing.replace("tänk", "t" * 70))
    settle(page, "chart")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.pdf().count(b"/Type /Page\n") == 1
