"""One chain of real daemons with CURVE, TLS and a token, and clients that lack the keys."""

import http.client
import re
import ssl
import subprocess
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

import pytest
import zmq
from PIL import Image
from playwright.sync_api import expect

from evaluation.page.browser import chromium
from markwatch.cli import run
from markwatch.configuration.curve_files import PUBLIC, SECRET, read_one
from tests.live import DEADLINE_SECONDS, MARKWATCH, Metrics, fetch, free_port, wait_until
from tests.pictures import grey

KEY = "the-mark's-own-key"
PASSWORD = "camera-pa55word"
HTTP = ("--token-file=web.token", "--tls-cert=cert.pem", "--tls-key=key.pem")
REFUSED = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)
CERTIFICATE = (
    "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test "
    "-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem"
)


@pytest.fixture
def keys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for arguments in (["sender"], ["relay"], ["probe"], ["stranger"], ["web", "--token"]):
        assert run(["keygen", *arguments]) == 0
    subprocess.run(CERTIFICATE.split(), check=True, capture_output=True)
    Image.fromarray(grey(3, 96, 128)).save("source.png")
    return tmp_path


def get(url, path, authorization=None):
    context = ssl.create_default_context(cafile="cert.pem")
    with closing(http.client.HTTPSConnection(urlsplit(url).netloc, context=context)) as connection:
        headers = {"authorization": authorization} if authorization else {}
        connection.request("GET", path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read().decode()


@contextmanager
def client(address, secret=None, server=None):
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.linger = 0
        if secret:
            socket.curve_secretkey = own = read_one(secret, SECRET)
            socket.curve_publickey = zmq.curve_public(own)
            socket.curve_serverkey = read_one(server, PUBLIC)
        socket.subscribe(b"")
        with socket.get_monitor_socket(REFUSED) as refusals:
            socket.connect(address)
            yield socket, refusals
            socket.disable_monitor()


def only_the_allowed_key_subscribes(address, keys, server, allowed):
    server, allowed = keys / f"{server}.public", keys / f"{allowed}.secret"
    with (
        client(address) as plain,
        client(address, keys / "stranger.secret", server) as unlisted,
        client(address, allowed, keys / "stranger.public") as misled,
        client(address, allowed, server) as (welcome, _),
    ):
        for _, refusals in (plain, unlisted, misled):
            assert refusals.poll(DEADLINE_SECONDS * 1000)
        for _ in range(3):
            assert welcome.poll(DEADLINE_SECONDS * 1000)
            assert welcome.recv_multipart()[0] == b"news"
        assert not any(socket.poll(0) for socket, _ in (plain, unlisted, misled))


def only_the_token_reads(url, token, paths):
    for path in paths:
        for wrong in (None, "Bearer", f"Bearer {token[:-1]}", f"Basic {token}", "Basic é", token):
            assert get(url, path, wrong) == (401, '{"error":"the token is missing or wrong"}')
        assert get(url, path, f"bearer {token}")[0] == 200
    assert get(url, "/-/healthy") == (200, "healthy\n")
    with closing(http.client.HTTPConnection(urlsplit(url).netloc)) as plain:
        plain.request("GET", "/metrics")
        with pytest.raises((http.client.HTTPException, ConnectionError)):
            plain.getresponse()


def the_page_works_with_the_token(url, token):
    with chromium() as browser:
        typed = {"http_credentials": {"username": "anyone", "password": token}}
        for options, address in ((typed, url), ({}, url.replace("://", f"://kiosk:{token}@"))):
            page = browser.new_page(ignore_https_errors=True, **options)
            page.goto(address)
            expect(page.get_by_text("news").first).to_be_visible(timeout=DEADLINE_SECONDS * 1000)
            assert PASSWORD not in page.content()
            page.close()


def start_prometheus(spawn, keys, url):
    (keys / "prometheus.yml").write_text(f"""
scrape_configs:
  - job_name: markwatch
    scrape_interval: 1s
    scheme: https
    authorization: {{credentials_file: web.token}}
    tls_config: {{ca_file: cert.pem}}
    static_configs: [{{targets: ["{urlsplit(url).netloc}"]}}]
""")
    listen = f"127.0.0.1:{free_port()}"
    flags = ("--config.file=prometheus.yml", "--storage.tsdb.path=tsdb")
    spawn("prometheus", *flags, f"--web.listen-address={listen}")
    return f"http://{listen}"


def test_only_those_with_the_keys_get_anything(keys, spawn, start_receiver):
    token = (keys / "web.token").read_text().strip()
    first, second = (f"tcp://127.0.0.1:{free_port()}" for _ in range(2))
    sender = spawn(
        *(*MARKWATCH, "send", "source.png", "--stream=news", "--loop", "--fps=10", f"--key={KEY}"),
        *(f"--bind={first}", "--curve-secret=sender.secret", "--curve-allow=relay.public"),
        *("--listen=127.0.0.1:0", *HTTP),
    )
    relay = spawn(
        *(*MARKWATCH, "relay", f"--connect={first}", f"--bind={second}"),
        *("--curve-secret=relay.secret", "--curve-server=sender.public"),
        "--curve-allow=probe.public",
    )
    (keys / "receiver.toml").write_text(f"""
curve_secret = "probe.secret"
streams.news = {{connect = "{second}", curve_server = "relay.public"}}
streams.unlisted = {{connect = "{first}", curve_server = "sender.public"}}
streams.camera.input = "http://ann:{PASSWORD}@127.0.0.1:{free_port()}/video?auth={PASSWORD}"
""")
    receiver = start_receiver("--config=receiver.toml", f"--key={KEY}", "--db=history.db", *HTTP)
    prometheus = start_prometheus(spawn, keys, receiver.url)

    def read(path):
        return get(receiver.url, path, f"Bearer {token}")[1]

    wait_until(lambda: Metrics(read("/metrics"))("frames_measured_total", stream="news"))
    receiver.wait_for_log(f"{first} refuses our CURVE key")
    receiver.wait_for_log("camera")
    sender.wait_for_log("refused a subscriber")
    only_the_allowed_key_subscribes(first, keys, "sender", "relay")
    only_the_allowed_key_subscribes(second, keys, "relay", "probe")
    only_the_token_reads(sender.wait_for_log(r"are at (\S+)/metrics")[1], token, ["/metrics"])
    paths = ["/", "/metrics", "/api/v1/streams", "/api/v1/incidents", "/static/main.js"]
    only_the_token_reads(receiver.url, token, paths)
    assert get(receiver.url, "/-/ready") == (200, "ready\n")
    the_page_works_with_the_token(receiver.url, token)
    query = f"{prometheus}/api/v1/query?query=markwatch_stream_up"
    wait_until(lambda: '"news"' in (fetch(query) or ""), "Prometheus's scrape")

    shown = "".join(map(read, paths))
    assert [process.stop() for process in (receiver, relay, sender)] == [0, 0, 0]
    shown += receiver.log + relay.log + sender.log
    shown += "".join(path.read_text("latin-1") for path in keys.glob("history.db*"))
    secrets = [read_one(path, SECRET).decode() for path in keys.glob("*.secret")]
    assert [text for text in (KEY, PASSWORD, token, *secrets) if text in shown] == []
    assert not re.search("Traceback|beyond this machine", shown)


def test_embed_publishes_digests_under_curve(keys, spawn):
    address = f"tcp://127.0.0.1:{free_port()}"
    embed = spawn(
        *(*MARKWATCH, "embed", "-", "out.y4m", f"--key={KEY}", "--stream=news"),
        *(f"--bind={address}", "--curve-secret=sender.secret", "--curve-allow=probe.public"),
        stdin=subprocess.PIPE,
        bufsize=0,
    )
    embed.popen.stdin.write(b"YUV4MPEG2 W128 H96 F25:1 Cmono\n")
    with (
        client(address, keys / "stranger.secret", keys / "sender.public") as (stranger, refusals),
        client(address, keys / "probe.secret", keys / "sender.public") as (welcome, _),
    ):

        def feed():
            embed.popen.stdin.write(b"FRAME\n" + grey(3, 96, 128).tobytes())
            return welcome.poll(0) and refusals.poll(0)

        wait_until(feed)
        assert welcome.recv_multipart()[2].startswith(b"MWDG")
        assert not stranger.poll(0)


def test_keygen_keeps_a_secret_private_and_overwrites_nothing(keys, capsys):
    assert {(keys / name).stat().st_mode & 0o777 for name in ("probe.secret", "web.token")} == {
        0o600
    }
    before = (keys / "probe.public").read_text()
    (keys / "probe.secret").unlink()
    assert run(["keygen", "probe"]) == 2
    assert "probe.public: File exists" in capsys.readouterr().err
    assert (keys / "probe.public").read_text() == before
    assert not (keys / "probe.secret").exists()


def test_half_a_protection_is_refused_and_no_secret_is_shown(keys, capsys, monkeypatch):
    (keys / "short.token").write_text("hunter2")
    (keys / "cut.secret").write_text((keys / "probe.secret").read_text()[:-3])
    secret = read_one(keys / "probe.secret", SECRET).decode()
    send = "send source.png --stream=news --key=k --check"
    for line, cause in {
        f"{send} --curve-secret=sender.secret": "go together",
        f"{send} --curve-allow=probe.public": "go together",
        f"{send} --curve-secret=sender.secret --curve-allow=probe.secret": "not a curve-public",
        "receive --check --curve-secret=probe.secret": "needs --curve-server",
        "receive --check --curve-server=sender.public": "needs --curve-secret",
        "receive --check --curve-server=sender.public --curve-secret=cut.secret": "line 1",
        "receive --check --token-file=short.token": "16 to 1024",
        "receive --check --tls-key=key.pem": "needs --tls-cert",
        "receive --check --tls-cert=cert.pem": "its own private key",
        "receive --check --tls-cert=gone.pem": "No such file",
    }.items():
        assert run(line.split()) == 2, line
        said = capsys.readouterr().err
        assert cause in said
        assert "hunter2" not in said
        assert secret[:20] not in said
    monkeypatch.setenv("MARKWATCH_TOKEN", "")
    assert run(["receive", "--check"]) == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_key_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    key = zmq.curve_keypair()[0]
    path = tmp_path / "ключ.public"
    path.write_bytes(f"# 東京\r\n\r\n {PUBLIC}\t{key.decode()} Zürich \r\n".encode(encoding))
    assert read_one(path, PUBLIC) == key
