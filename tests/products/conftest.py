import pytest
from browser import Browser, chromium


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    if chromium() is None:
        pytest.skip("install chromium, and put it on PATH, to test the pages")
    browser = Browser(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()
