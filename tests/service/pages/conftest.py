import pytest

pytest.register_assert_rewrite("service.pages.forms_in_html")

from service.pages.forms_in_html import Page  # noqa: E402


@pytest.fixture
def database_url():
    return None


@pytest.fixture
def home(api):
    """The first page, once signed in."""
    return Page.signed_in(api)
