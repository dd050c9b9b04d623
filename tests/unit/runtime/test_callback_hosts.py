"""Where a callback may go. Nothing here connects."""

import socket

import pytest

from runtime.callback_hosts import allowed_addresses, allowed_url
from services.core.errors import InputError


@pytest.mark.parametrize(
    ("url", "allowed"),
    [
        ("https://hooks.example/a", []),
        ("https://hooks.example.other.example/a", ["hooks.example"]),
        ("https://hooks.example@other.example/a", ["hooks.example", "other.example"]),
        ("ftp://hooks.example/a", ["hooks.example"]),
        ("http://198.51.100.7/a", ["192.0.2.0/24"]),
    ],
)
def test_only_listed_hosts_pass(url, allowed):
    assert allowed_url("https://Hooks.example/a", ["hooks.example"]).host == "hooks.example"
    with pytest.raises(InputError):
        allowed_url(url, allowed)


def test_a_listed_name_that_resolves_to_a_private_address_needs_that_listed_too(monkeypatch):
    answer = [(socket.AF_INET, socket.SOCK_STREAM, 0, "", ("192.0.2.7", 0))]
    monkeypatch.setattr(socket, "getaddrinfo", lambda *arguments, **options: answer)
    url = allowed_url("https://hooks.example/a", ["hooks.example"])
    with pytest.raises(InputError, match="resolves"):
        allowed_addresses(url, ["hooks.example"])
    assert allowed_addresses(url, ["hooks.example", "192.0.2.0/24"]) == ["192.0.2.7"]
