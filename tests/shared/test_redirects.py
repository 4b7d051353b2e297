"""Which redirects the SNSCE and URSP servers follow. Nothing is sent: the answers are made up."""

import httpx
import pytest

from shared.http.redirects import following_redirects

START = "https://nef.example/a"


@pytest.mark.parametrize(
    ("location", "followed"),
    [
        ("/b", ["https://nef.example/b"] * 3),
        ("https://other.example/b", ["https://other.example/b"] * 3),
        ("http://nef.example/b", []),  # the token would go in the clear
        ("https://[fe80::1]/b", []),
        ("https://user@other.example/b", []),
        ("https://[", []),
    ],
)
async def test_a_redirect_is_followed_three_times_at_most_and_only_to_a_safe_place(location, followed):
    asked = []

    async def send(url):
        asked.append(url)
        return httpx.Response(307, headers={"location": location}, request=httpx.Request("GET", url))

    assert (await following_redirects(send, START)).status_code == 307
    assert asked == [START, *followed]
