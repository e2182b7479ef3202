import base64

import pytest

from markwatch_common.errors import MediaError
from tests.common.delivery.peers import (
    SECRET,
    Forwarder,
    RtspCamera,
    certify,
    playlist,
    read,
    wait_for_port,
)
from tests.live import free_port
from tests.transports import transport

BASIC = "Basic " + base64.b64encode(f"ann:{SECRET}".encode()).decode()


@pytest.fixture(params=["https", "segments", "rtsps", "rtmps"])
def secured(request, serve, site, spawn, tmp_path):
    """Starts a server with this TLS context. Gives it, and a URL with a password."""

    def start(tls):
        if request.param == "rtsps":
            server = serve(RtspCamera, tls, udp="refused")
        elif request.param == "rtmps":
            server = serve(Forwarder, tls, port=free_port())
            (tmp_path / "a.ts").write_bytes(transport())
            to = f"-c copy -f flv -listen 1 rtmp://127.0.0.1:{server.port}/a/b"
            server.play = lambda: (
                spawn(*f"ffmpeg -v error -readrate 8 -stream_loop -1 -i a.ts {to}".split()),
                wait_for_port(server.port, "tcp"),
            )
        else:
            server = site({"a/b": playlist("/0.ts")}, tls, authorization=BASIC)
        if request.param == "segments":
            plain = site({"a": playlist(f"https://ann:{SECRET}@{server.host}/0.ts")})
            return server, f"{plain.url}/a"
        return server, f"{request.param}://ann:{SECRET}@{server.host}/a/b"

    return start


@pytest.mark.parametrize("flaw", ["authority", "address"])
def test_a_false_certificate_gets_no_password_and_the_error_names_both_settings(
    secured, tmp_path, flaw
):
    tls, authority = certify(tmp_path, "127.0.0.2" if flaw == "address" else "127.0.0.1")
    server, url = secured(tls)
    with pytest.raises(MediaError, match=r"not trusted.* ca_file .* verify_tls = false") as caught:
        read(f"{url}#ca_file={authority}" if flaw == "address" else url, 1)
    assert server.heard == []
    assert SECRET not in str(caught.value)


@pytest.mark.parametrize("option", ["ca_file={}", "verify_tls=false"])
def test_a_private_authority_or_no_checking_lets_it_play(secured, certificate, option):
    tls, authority = certificate
    server, url = secured(tls)
    getattr(server, "play", list)()
    assert len(read(f"{url}#{option.format(authority)}", 10)) == 10


def test_a_password_is_not_offered_to_another_host(site):
    other = site({}, authorization=BASIC)
    segment = other.url.replace("127.0.0.1", "localhost") + "/0.ts"
    server = site({"a": playlist(segment), "b": segment}, authorization=BASIC)
    for page in "ab":
        with pytest.raises(MediaError, match="401"):
            read(f"http://ann:{SECRET}@{server.host}/{page}")
    assert other.heard == ["0.ts", "0.ts"]
