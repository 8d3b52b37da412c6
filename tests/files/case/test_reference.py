import pytest

from tools.make_reference import PAGES, regenerated


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_reference_follows_the_source(page):
    assert page.read_text("utf-8") == regenerated(page), "Run: python tools/make_reference.py"
