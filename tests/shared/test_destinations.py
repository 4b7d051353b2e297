import pytest

from shared.wire.destinations import parse_allowed, why_forbidden

ALLOWED = [parse_allowed(text) for text in ("10.0.0.0/8", "amf.example", "*.core.example")]


@pytest.mark.parametrize(
    "uri",
    [
        "file:///etc/passwd",
        "/relative",
        "http://169.254.169.254/",
        "http://[fe80::1]/",
        "http://[::ffff:169.254.0.1]/",
        "http://2852039166/",
        "http://0xa9.254.43518/",
        "http://0.0.0.0/",
        "http://user@10.0.0.1/",
        "http://10.0.0.1:99999/",
        "http://10.0.0.1/a\r\nb: c",
        "http://10.0.0.1\\@169.254.0.1/",
        "http://[",
    ],
)
def test_never_allowed(uri):
    assert why_forbidden(uri, None)


@pytest.mark.parametrize(
    ("host", "passes"),
    [
        ("10.1.2.3", True),
        ("AMF.example.", True),
        ("a.core.example", True),
        ("11.0.0.1", False),
        ("evilcore.example", False),
    ],
)
def test_the_allow_list(host, passes):
    assert why_forbidden(f"https://{host}:8443/x", None) is None
    assert (why_forbidden(f"https://{host}:8443/x", ALLOWED) is None) == passes


def test_a_name_is_judged_by_what_it_resolves_to():
    assert why_forbidden("http://amf.example/", ALLOWED, ["10.0.0.1"]) is None
    assert "link-local" in why_forbidden("http://amf.example/", ALLOWED, ["10.0.0.1", "169.254.169.254"])
