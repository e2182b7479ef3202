"""Judges whether a socket lets strangers in. Addresses are as bound, so they are numbers."""

from ipaddress import IPv6Address, ip_address


def http_warning(url: str, host: str, *, token: bool, tls: bool) -> str | None:
    if _is_loopback(host) or (token and tls):
        return None
    if token:
        return f"{url} is open beyond this machine without TLS, so its token can be overheard"
    return f"{url} is open beyond this machine without a token, so anyone there can read it"


def zeromq_warning(address: str, *, curve: bool) -> str | None:
    transport, _, endpoint = address.partition("://")
    host = endpoint.rpartition(":")[0].strip("[]")
    if curve or transport in ("ipc", "inproc") or (transport == "tcp" and _is_loopback(host)):
        return None
    return f"{address} is open beyond this machine without CURVE, so anyone there can subscribe"


def _is_loopback(host: str) -> bool:
    try:
        address = ip_address(host)
    except ValueError:
        return False
    mapped = address.ipv4_mapped if isinstance(address, IPv6Address) else None
    return (mapped or address).is_loopback
