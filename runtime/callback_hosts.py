"""Where a callback may go. The operator lists the hosts; by default there is none.

A listed name may resolve to public addresses only. A private one must be listed itself, as an
address or network, so that a name's owner cannot point it into the operator's network.
"""

import socket
from collections.abc import Sequence
from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

import httpx2

from services.core.errors import InputError

Address = IPv4Address | IPv6Address
_SETTING = "EQUICHARGE_CALLBACK_HOSTS"


def allowed_url(text: str, allowed: Sequence[str]) -> httpx2.URL:
    try:
        url = httpx2.URL(text)
        valid = url.scheme in ("http", "https") and url.host and 0 <= (url.port or 0) < 2**16
    except (httpx2.InvalidURL, ValueError):
        valid = False
    if not valid or url.userinfo:
        raise InputError("A callback needs an http or https URL without a user name.")
    address = _as_address(url.host)
    named = url.host.lower() in [entry.lower() for entry in allowed]
    if not (_listed(address, allowed) if address else named):
        raise InputError(f"The operator does not allow callbacks to {url.host!r} ({_SETTING}).")
    return url


def allowed_addresses(url: httpx2.URL, allowed: Sequence[str]) -> list[str]:
    """Connect to these and do not resolve the name again: the answer could have changed."""
    found = socket.getaddrinfo(url.raw_host.decode(), None, type=socket.SOCK_STREAM)
    addresses = dict.fromkeys(_as_address(str(entry[4][0])) for entry in found)
    usable = [a for a in addresses if a and (_public(a) or _listed(a, allowed))]
    if not usable:
        raise InputError(f"{url.host!r} resolves to an address that is not allowed ({_SETTING}).")
    return [str(address) for address in usable]


def _as_address(host: str) -> Address | None:
    try:
        address = ip_address(host)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def _public(address: Address) -> bool:
    return address.is_global and not (address.is_multicast or address.is_reserved)


def _listed(address: Address, allowed: Sequence[str]) -> bool:
    for entry in allowed:
        with suppress(ValueError):
            if address in ip_network(entry, strict=False):
                return True
    return False
