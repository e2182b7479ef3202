import http.client
import logging
from contextlib import closing

from prometheus_client import CollectorRegistry
from starlette.applications import Starlette

from common.http_server import HttpServer, metrics_route
from sender.publisher import Publisher


def test_an_odd_accept_header_gets_the_plain_exposition():
    server = HttpServer(Starlette(routes=[metrics_route(CollectorRegistry())]), "127.0.0.1", 0)
    server.start()
    try:
        with closing(http.client.HTTPConnection(server.url.removeprefix("http://"))) as connection:
            connection.request("GET", "/metrics", headers={"accept": "text/plain;version=1.x"})
            response = connection.getresponse()
            assert response.status == 200
            assert response.getheader("content-type").startswith("text/plain")
    finally:
        server.stop()


def test_both_kinds_of_socket_log_the_warning_that_they_earn(monkeypatch, caplog):
    monkeypatch.setattr("common.exposure._is_loopback", lambda host: host != "127.0.0.1")
    with caplog.at_level(logging.WARNING):
        HttpServer(Starlette(), "127.0.0.1", 0).stop()
        Publisher("tcp://127.0.0.1:*").close()
    assert "without a token" in caplog.text
    assert "without CURVE" in caplog.text
