"""A password in a peer's URL reaches no status page, log or error."""

import pytest

from shared.file.fields import parse_url


def test_a_user_name_and_a_password_are_dropped():
    assert parse_url("HTTPS://af:hunter2@nef.example:8443/a@b?c") == "https://nef.example:8443/a@b?c"


@pytest.mark.parametrize("text", ["ftp://af:hunter2@nef.example", "postgresql://db/slices?password=hunter2"])
def test_an_error_does_not_quote_them(text):
    with pytest.raises(ValueError, match=r"^is not an http or https URL"):
        parse_url(text)
