import pytest

from markwatch.cli import run


@pytest.mark.parametrize(
    ("first", "second", "status"),
    [
        ("udp://127.0.0.1:5000", "udp://127.0.0.1:5000#program=2", 2),
        ("udp://127.0.0.1:5000", "rtp://@:5000", 2),
        ("udp://127.0.0.1:5000", "udp://127.0.0.2:5000", 0),
        ("udp://127.0.0.1:5000", "udp://127.0.0.1:5001", 0),
        ("udp://239.1.1.1:5000", "udp://239.1.1.1:5000#program=2", 0),
    ],
)
def test_a_check_refuses_two_streams_on_one_unicast_port(capsys, first, second, status):
    flags = ["--input", f"a={first}", "--input", f"b={second}", "--no-history", "--check"]
    assert run(["receive", *flags]) == status
    assert ('"a" and "b" both listen' in capsys.readouterr().err) == bool(status)
