import pytest

from markwatch_common.net.redaction import redact


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("rtsp://ann:s3cret@camera/live: refused", "rtsp://***@camera/live: refused"),
        ("http://ann:s3@c/ret@camera/live", "http://***@camera/live"),
        (
            "srt://host:9000?passphrase=s3cret&mode=x: no",
            "srt://host:9000?passphrase=***&mode=***: no",
        ),
        ("rtsp://ann:my s3@cret@camera/live", "rtsp://***@camera/live"),
        ("tcp://host:5464 sent a@b", "tcp://host:5464 sent a@b"),
        ("http://host/logo@2x.png", "http://host/logo@2x.png"),
        ("what?a=b@c.jpg", "what?a=b@c.jpg"),
    ],
)
def test_only_the_secrets_of_urls_are_hidden(text, shown):
    assert redact(text) == shown
