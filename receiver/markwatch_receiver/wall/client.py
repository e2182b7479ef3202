"""Requests to one receiver's JSON API."""

import time
import warnings
from collections.abc import Mapping
from contextlib import suppress
from urllib.parse import urlencode

import msgspec
import urllib3

from markwatch_common.errors import standalone
from markwatch_common.net.download import describe_failure
from markwatch_receiver.wall.answers import ReceiverError, Refusal, parse
from markwatch_receiver.wall.settings import ReceiverAddress

TIMEOUT_SECONDS = 3.0
MAX_ANSWER_BYTES = 32 << 20

_PIECE_BYTES = 1 << 18


class Client:
    """Any thread may use it. It follows no redirection, which could take the token elsewhere."""

    def __init__(self, address: ReceiverAddress) -> None:
        self._url, trust = address.url, address.trust
        self._headers = {"User-Agent": "markwatch", "Accept-Encoding": "gzip"}
        if address.token is not None:
            self._headers["Authorization"] = f"Bearer {address.token}"
        if not trust.verifies:
            warnings.simplefilter("ignore", urllib3.exceptions.InsecureRequestWarning)
        self._pool = urllib3.PoolManager(
            maxsize=4,
            cert_reqs="CERT_REQUIRED" if trust.verifies else "CERT_NONE",
            ca_certs=trust.bundle,
        )

    def get(self, route: str, query: Mapping[str, str | int] | None = None) -> bytes:
        """The body. Raises ReceiverError."""
        return self._ask("GET", route + (f"?{urlencode(query)}" if query else ""), None)

    def post(self, route: str, document: object) -> bytes:
        return self._ask("POST", route, msgspec.json.encode(document))

    def close(self) -> None:
        self._pool.clear()

    def _ask(self, method: str, route: str, body: bytes | None) -> bytes:
        headers = self._headers | ({"Content-Type": "application/json"} if body else {})
        deadline = time.monotonic() + TIMEOUT_SECONDS
        try:
            response = self._pool.urlopen(
                method,
                f"{self._url}/api/v1/{route}",
                body=body,
                headers=headers,
                timeout=TIMEOUT_SECONDS,
                retries=False,
                redirect=False,
                preload_content=False,
            )
            try:
                answer = _read(response, deadline)
            except BaseException:
                response.close()
                raise
            finally:
                response.release_conn()
        except (OSError, urllib3.exceptions.HTTPError) as error:
            raise ReceiverError(standalone(describe_failure(error))) from None
        if response.status >= 300:
            raise ReceiverError(_refusal(response.status, answer), response.status)
        return answer


def _read(response: urllib3.BaseHTTPResponse, deadline: float) -> bytes:
    answer = bytearray()
    while piece := response.read1(_PIECE_BYTES):
        answer += piece
        if len(answer) > MAX_ANSWER_BYTES:
            raise ReceiverError(f"its answer is over {MAX_ANSWER_BYTES >> 20} MB")
        if time.monotonic() > deadline:
            raise TimeoutError
    return bytes(answer)


def _refusal(status: int, body: bytes) -> str:
    if status == 401:
        return "it wants another token; give it with this probe's token_file"
    with suppress(ReceiverError):
        return parse(body, Refusal).error
    return f"it answered with status {status}"
