"""POST /-/reload of a real receiver."""

import socket

from tests.live import free_port, wait_for_metrics
from tests.receiver.outputs.test_actions import call

ALWAYS = '[[streams.news.planned]]\nfrom = "00:00"\nto = "24:00"\nzone = "UTC"\nnote = "off air"\n'


def test_it_does_what_sighup_does_and_answers_with_the_errors(start_receiver, tmp_path):
    file = tmp_path / "r.toml"
    stream = f'[streams.news]\ninput = "udp://127.0.0.1:{free_port(socket.SOCK_DGRAM)}"\n'
    file.write_text(stream)
    receiver = start_receiver("--config=r.toml", "--no-history", "--allow-reload")
    reload = f"{receiver.url}/-/reload"

    file.write_text(f'probe = "another"\n{stream}{ALWAYS}')
    call(reload, {}, 403, origin="https://other.example")
    assert call(f"{receiver.url}/api/v1/streams")["streams"][0]["planned"] is None
    assert call(reload, {}) == {"needs_restart": ["probe"]}
    (news,) = call(f"{receiver.url}/api/v1/streams")["streams"]
    assert (news["planned"]["id"], news["planned"]["note"]) == (None, "off air")

    file.write_text(f"{stream}[alarms.froozen]\n")
    assert 'did you mean "frozen"' in call(reload, {}, 400)["error"]
    page = wait_for_metrics(receiver.url, lambda _: True)
    assert page("config_last_reload_successful") == 0
    assert page("state", stream="news", state="planned") == 1
    assert "keeping the old settings" in receiver.log
    assert receiver.stop() == 0
