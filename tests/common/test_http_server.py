import logging

from starlette.applications import Starlette

from markwatch_common.net.http_server import HttpServer
from markwatch_sender.publishing.publisher import Publisher


def test_both_kinds_of_socket_log_the_warning_that_they_earn(monkeypatch, caplog):
    monkeypatch.setattr(
        "markwatch_common.net.open_port_warnings._is_loopback", lambda host: host != "127.0.0.1"
    )
    with caplog.at_level(logging.WARNING):
        HttpServer(Starlette(), "127.0.0.1", 0).stop()
        Publisher("tcp://127.0.0.1:*").close()
    assert "without a token" in caplog.text
    assert "without CURVE" in caplog.text
