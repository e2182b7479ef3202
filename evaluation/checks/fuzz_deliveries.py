"""Valid inputs and properties for the parsers of sources' names, playlists and packets.

Nothing here opens a socket or a file.
"""

import math
from collections.abc import Callable

from markwatch_common.media.delivery.dash.manifest import Manifest
from markwatch_common.media.delivery.hls import parse_playlist
from markwatch_common.media.delivery.http.origins import Document, HttpOrigin
from markwatch_common.media.delivery.http.segments import MAX_SEGMENTS, Listing
from markwatch_common.media.delivery.sdp import parse_sdp
from markwatch_common.media.delivery.udp.listener import UdpAddress
from markwatch_common.media.delivery.udp.rtp import parse_rtp
from markwatch_common.media.location import Location
from markwatch_common.net.download import HttpClient
from markwatch_common.net.tls import Trust

_PLACE = "http://127.0.0.1/live/a"
_LOCATIONS = [
    b"mux.ts#program=7",
    b"https://ann:pw@127.0.0.1/a?b=c#rendition=360p-2&ca_file=my%20ca.pem&verify_tls=false",
]
_UDP_URLS = [
    b"udp://239.1.1.1:5000?localaddr=127.0.0.1&sources=127.0.0.2,127.0.0.3&fifo_size=1000",
    b"rtp://[::1]:5004?localrtpport=5006&connect=1&timeout=500000&buffer_size=65536&reuse=1",
]
_LADDER = b"""#EXTM3U
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="a",DEFAULT=YES,URI="sound"
#EXT-X-STREAM-INF:BANDWIDTH=900000,RESOLUTION=640x360,CODECS="avc1.64001e,mp4a.40.2",AUDIO="a"
high
#EXT-X-STREAM-INF:BANDWIDTH=400000,RESOLUTION=640x360
low
#EXT-X-STREAM-INF:BANDWIDTH=100000
tiny
"""
_PLAYLIST = b"""#EXTM3U
#EXT-X-TARGETDURATION:2
#EXT-X-MEDIA-SEQUENCE:17
#EXT-X-KEY:METHOD=AES-128,URI="key",IV=0x0123456789abcdef0123456789abcdef
#EXT-X-MAP:URI="init.mp4",BYTERANGE="700@0"
#EXTINF:2.0,
#EXT-X-BYTERANGE:1000@700
all.mp4
#EXT-X-DISCONTINUITY
#EXT-X-KEY:METHOD=NONE
#EXT-X-GAP
#EXTINF:1.5,title
http://127.0.0.1/b.ts
#EXTINF:2,
../c.ts
#EXT-X-ENDLIST
"""
_MANIFEST = b"""<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" %b>
<Period start="PT0S" duration="PT8S"><BaseURL>v/</BaseURL><AdaptationSet mimeType="video/mp4">%b
<Representation id="a" height="360" bandwidth="900000"/><Representation id="b" height="180"/>
</AdaptationSet></Period></MPD>"""
_TIMELINE = b"""<SegmentTemplate timescale="10" initialization="$RepresentationID$" media="$Time$">
<SegmentTimeline><S t="0" d="20" r="1"/><S d="10" r="-1"/></SegmentTimeline></SegmentTemplate>"""
_TEMPLATE = b'<SegmentTemplate duration="2" startNumber="3" media="$Bandwidth$-$Number%05d$"/>'
_LIST = b"""<SegmentList duration="4"><Initialization sourceURL="i" range="0-99"/>
<SegmentURL media="m" mediaRange="100-199"/><SegmentURL media="n"/></SegmentList>"""
_LIVE = b'type="dynamic" minimumUpdatePeriod="PT2S" availabilityStartTime="1970-01-01T00:00:00Z"'
_MANIFESTS = [
    _MANIFEST % (kind, scheme)
    for kind in (b'mediaPresentationDuration="PT8S"', _LIVE)
    for scheme in (_TIMELINE, _TEMPLATE, _LIST)
]
_SDP = b"""v=0
c=IN IP4 239.1.1.1/32
m=audio 5002 RTP/AVP 0
m=video 5004/2 RTP/AVP 96
a=rtpmap:96 MP2T/90000
a=source-filter: incl IN IP4 239.1.1.1 127.0.0.2 127.0.0.3
"""
# With a contributor, an extension and padding.
_RTP = bytes.fromhex("b121fffe 00000001 00000002 00000003 bede0001 00000000 47010203 0002")


def delivery_targets() -> dict[str, tuple[list[bytes], Callable[[bytes], None]]]:
    return {
        "location": (_LOCATIONS, _location),
        "udp-url": (_UDP_URLS, _udp_url),
        "hls": ([_LADDER, _PLAYLIST], _hls),
        "dash": (_MANIFESTS, _dash),
        "sdp": ([_SDP], _sdp),
        "rtp": ([_RTP], _rtp),
    }


def _location(data: bytes) -> None:
    text = data.decode(errors="surrogateescape")
    location = Location.parse(text)
    assert text.startswith(location.address)
    assert Location.parse(location.text()) == location


def _udp_url(data: bytes) -> None:
    address = UdpAddress.parse(data.decode(errors="surrogateescape"))
    assert 0 < address.port < 1 << 16
    assert 0 < address.buffer_bytes < 1 << 31


def _hls(data: bytes) -> None:
    found = parse_playlist(_origin(), Document(_PLACE, data))
    if isinstance(found, Listing):
        _check_listing(found)
        return
    for rendition in found.renditions:
        assert found.choose(Location("a", rendition=rendition.selector).rendition)[0] == rendition


def _dash(data: bytes) -> None:
    manifest = Manifest(_origin(), Document(_PLACE, data), now=6.5)
    manifest.ladder()
    _check_listing(manifest.listing(lambda one: one.pictures[0][1] if one.pictures else None))


def _check_listing(listing: Listing) -> None:
    """It is bounded, and names nothing but the web."""
    assert len(listing.segments) <= MAX_SEGMENTS
    assert 0 < listing.target_seconds < math.inf
    for segment in listing.segments:
        key = segment.encryption.key if segment.encryption else None
        key = None if isinstance(key, bytes) else key
        for part in filter(None, (segment.part, segment.initialisation, key)):
            assert part.uri.lower().startswith(("http:", "https:"))
            assert part.start >= 0


def _origin() -> HttpOrigin:
    return HttpOrigin(HttpClient(_PLACE, 1.0, Trust()))


def _sdp(data: bytes) -> None:
    video, _ = parse_sdp(data)
    assert 0 < video.port < 1 << 16
    assert video.host in data.decode(errors="replace")


def _rtp(data: bytes) -> None:
    if (packet := parse_rtp(data, 0.0)) is not None:
        assert packet.payload in data[12:]
        assert packet.number == int.from_bytes(data[2:4])
