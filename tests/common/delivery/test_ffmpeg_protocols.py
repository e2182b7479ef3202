"""RTSP, RTMP and TCP."""

import pytest

from markwatch_common.errors import MediaError
from tests.common.delivery.peers import SECRET, RtspCamera, damaged, read, wait_for_port
from tests.live import free_port
from tests.transports import transport


@pytest.mark.parametrize(
    ("udp", "transports"),
    [("sent", ["UDP"]), ("refused", ["UDP", "TCP"]), ("dropped", ["UDP", "TCP"])],
)
def test_rtsp_falls_back_to_tcp(serve, monkeypatch, udp, transports):
    if udp == "dropped":
        monkeypatch.setattr(
            "markwatch_common.media.delivery.ffmpeg_protocols._LONGEST_UDP_TRIAL_SECONDS", 0.5
        )
    camera = serve(RtspCamera, udp=udp)
    frames = read(f"rtsp://ann:{SECRET}@{camera.host}/live", 50)
    assert (len(frames), damaged(frames)) == (50, [])
    setups = [request for request in camera.heard if request.startswith("SETUP")]
    assert [request.partition("RTP/AVP/")[2][:3] for request in setups] == transports


def test_an_rtsp_camera_that_wants_a_password_says_so(serve):
    with pytest.raises(MediaError, match="401"):
        read(f"rtsp://{serve(RtspCamera, udp='sent').host}/live")


@pytest.mark.parametrize(("scheme", "form"), [("rtmp", "flv"), ("tcp", "mpegts"), ("tcp", "nut")])
def test_a_server_is_played(spawn, tmp_path, scheme, form):
    (tmp_path / "a.ts").write_bytes(transport(frames=60))
    url = f"{scheme}://127.0.0.1:{(port := free_port())}/a/b"
    playing = "-readrate 16 -stream_loop -1 -i a.ts"  # an end would discard what is still unread
    spawn(*f"ffmpeg -v error {playing} -c copy -f {form} -listen 1 {url}".split())
    wait_for_port(port, "tcp")
    frames = read(url, 50)
    assert (len(frames), damaged(frames)) == (50, [])


@pytest.mark.parametrize("scheme", ["rtsp", "rtsps", "rtmp", "rtmps", "tcp", "http", "https"])
def test_a_refusal_is_named_without_the_password(capfd, scheme):
    with pytest.raises(MediaError, match=r"^cannot open it: Connection refused$"):
        read(f"{scheme}://ann:{SECRET}@127.0.0.1:{free_port()}/a/b")
    assert SECRET not in "".join(capfd.readouterr())
