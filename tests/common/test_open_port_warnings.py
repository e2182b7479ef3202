import pytest

from markwatch_common.net.open_port_warnings import http_warning, zeromq_warning


@pytest.mark.parametrize("host", ["127.0.0.1", "127.8.0.1", "::1", "::ffff:127.0.0.1"])
def test_loopback_needs_no_protection(host):
    assert http_warning("URL", host, token=False, tls=False) is None
    assert zeromq_warning(f"tcp://{f'[{host}]' if ':' in host else host}:1", curve=False) is None


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1", "2001:db8::1"])
def test_anything_wider_is_warned_of_until_it_is_protected(host):
    assert "without a token" in http_warning("URL", host, token=False, tls=False)
    assert "without a token" in http_warning("URL", host, token=False, tls=True)
    assert "without TLS" in http_warning("URL", host, token=True, tls=False)
    assert http_warning("URL", host, token=True, tls=True) is None
    address = f"tcp://{f'[{host}]' if ':' in host else host}:1"
    assert "without CURVE" in zeromq_warning(address, curve=False)
    assert zeromq_warning(address, curve=True) is None


def test_a_socket_file_is_local():
    assert zeromq_warning("ipc:///run/markwatch/news", curve=False) is None
