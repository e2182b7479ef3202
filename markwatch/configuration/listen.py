"""The address that a daemon serves HTTP on. Cheap to import."""

from markwatch_common.errors import SettingsError


def parse_listen(text: str) -> tuple[str, int]:
    """Split HOST:PORT. An IPv6 host is in brackets; with no host it is loopback."""
    host, _, port = text.rpartition(":")
    bracketed = host.startswith("[") and host.endswith("]")
    is_port = port.isascii() and port.isdigit() and len(port) <= 5 and int(port) <= 65_535
    if not is_port or (":" in host and not bracketed):
        raise SettingsError(
            f'the address to listen on, "{text}", is not HOST:PORT, such as 127.0.0.1:8464'
        )
    return (host[1:-1] if bracketed else host) or "127.0.0.1", int(port)
