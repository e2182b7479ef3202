"""A reverse proxy that does what the manual's nginx example does, for one server on loopback."""

import http.client
import threading
from contextlib import closing, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit


@contextmanager
def reverse_proxy(upstream_url, prefix):
    """Gives its URL, with the prefix. That begins and ends with a slash."""
    upstream = urlsplit(upstream_url).netloc

    class Handler(BaseHTTPRequestHandler):
        def forward(self):
            if not self.path.startswith(prefix):
                self.send_error(404)
                return
            # Over plain HTTP, a browser sends Sec-Fetch-Site to loopback alone.
            dropped = ("host", "connection", "sec-fetch-site")
            headers = {k: v for k, v in self.headers.items() if k.lower() not in dropped}
            headers["X-Forwarded-Host"] = self.headers["host"]
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            connection = http.client.HTTPConnection(upstream)
            with closing(connection), suppress(ConnectionError):  # the page gives requests up
                connection.request(self.command, f"/{self.path[len(prefix) :]}", body, headers)
                answer = connection.getresponse()
                self.send_response_only(answer.status)
                for name, value in answer.getheaders():
                    if name.lower() != "transfer-encoding":
                        self.send_header(name, value)
                self.end_headers()
                self.wfile.write(answer.read())

        do_GET = do_POST = forward

    class Server(ThreadingHTTPServer):
        request_queue_size = 64

    with Server(("127.0.0.1", 0), Handler) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.02,))
        thread.start()
        try:
            yield f"http://127.0.0.1:{server.server_port}{prefix}"
        finally:
            server.shutdown()
            thread.join()
