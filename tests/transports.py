"""Transport streams that tests make for themselves, and what a link can do to them."""

from functools import cache
from itertools import takewhile

from tests.videos import ffmpeg, pan

VIDEO_PID = 0x100
KEY_INTERVAL = 10
CODECS = {
    "h264": "libx264 -preset veryfast -crf 20 -sc_threshold 0",
    "hevc": "libx265 -preset ultrafast -crf 20 -x265-params log-level=none:pools=none:open-gop=0",
    "mpeg2video": "mpeg2video -q:v 2",
}
SOUND = "-f lavfi -i sine=duration=1"


@cache
def transport(codec="h264", options="", inputs="", frames=30, height=96, width=128):
    """A pan at 25 frames a second, with no B frames unless the options ask for some."""
    raw = b"".join(frame.tobytes() for frame in pan(frames, height, width))
    given = f"-f rawvideo -pix_fmt rgb24 -s {width}x{height} -r 25 -i - {inputs}"
    coded = f"-pix_fmt yuv420p -c:v {CODECS[codec]} -g {KEY_INTERVAL} -bf 0 {options}"
    return ffmpeg(*f"{given} {coded} -f mpegts -".split(), given=raw)


def multiplex(name="News"):
    """Programme 7 is 128×96 and has sound; programme 9 is 64×48."""
    return transport(
        options="-map 0 -map 0 -map 1 -s:v:1 64x48 -metadata:s:a language=fra "
        f"-program program_num=7:title={name}:st=0:st=2 -program program_num=9:title=Sport:st=1",
        inputs=SOUND,
    )


def packets_of(stream):
    return [stream[at : at + 188] for at in range(0, len(stream), 188)]


def pid_of(packet):
    return int.from_bytes(packet[1:3]) & 0x1FFF


def packets_of_picture(packets, number):
    """The places of one coded picture's packets, counting in the order of decoding."""
    video = [place for place, packet in enumerate(packets) if pid_of(packet) == VIDEO_PID]
    start = [place for place in video if packets[place][1] & 0x40][number]
    rest = (place for place in video if place > start)
    return [start, *takewhile(lambda place: not packets[place][1] & 0x40, rest)]


def with_loss(stream, picture):
    """Without one packet from the middle of that picture."""
    packets = packets_of(stream)
    places = packets_of_picture(packets, picture)
    del packets[places[len(places) // 2]]
    return b"".join(packets)


def scrambled(stream):
    def scramble(packet):
        if pid_of(packet) != VIDEO_PID or not packet[3] & 0x10:
            return packet
        head = 5 + packet[4] if packet[3] & 0x20 else 4
        payload = bytes(value ^ 0x5A for value in packet[head:])
        return packet[:3] + bytes([packet[3] | 0x80]) + packet[4:head] + payload

    return b"".join(map(scramble, packets_of(stream)))
