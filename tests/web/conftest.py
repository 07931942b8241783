import pytest

from tests.web.serving import browser_pages, go, wait_for_python


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    with browser_pages(tmp_path_factory.mktemp("site")) as opened:
        yield opened


@pytest.fixture(scope="session")
def loaded_page(site):
    page = site.open()
    wait_for_python(page)
    return page


@pytest.fixture
def page(site, loaded_page):
    """The one page whose Python has loaded, back on its opening example."""
    loaded_page.set_viewport_size({"width": 1280, "height": 900})
    go(loaded_page, "model=system")
    yield loaded_page
    assert site.errors == []
