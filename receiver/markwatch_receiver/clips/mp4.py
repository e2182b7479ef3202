"""Puts a clip's packets into MP4, for browsers. It runs in a process of its own."""

from multiprocessing.connection import Connection
from pathlib import Path

import av
from av.audio.stream import AudioStream

from markwatch_common.errors import MediaError
from markwatch_common.media.delivery.containers import describe_failure, open_file
from markwatch_receiver.clips.muxing import mux, packets_in, tracks_in

_VIDEO, _SOUND = ("h264", "hevc", "av1", "vp9"), ("aac", "mp3", "opus", "flac")


def serve(connection: Connection) -> None:
    """Takes the two paths, and answers with the error or None."""
    try:
        remux(*connection.recv())
        connection.send(None)
    except (MediaError, OSError) as error:
        connection.send(error if isinstance(error, OSError) else str(error))


def remux(clip: Path, copy: Path) -> None:
    """Sound that browsers do not play is left out. Raises MediaError or OSError."""
    with open_file(clip) as container:
        videos = [one for one in container.streams.video if one.codec_context and one.width][:1]
        sounds = [one for one in container.streams.audio if one.codec_context and one.sample_rate]
        playable = [one for one in sounds if _codec_of(one) in _SOUND][:1]
        if not (videos or sounds):
            raise MediaError("it holds nothing that can be decoded")
        if videos and (codec := videos[0].codec_context.codec.canonical_name) not in _VIDEO:
            raise MediaError(f"its video is {codec}, which browsers do not play")
        if not (videos or playable):
            raise MediaError(f"its sound is {_codec_of(sounds[0])}, which browsers do not play")
        if not (tracks := tracks_in([*videos, *playable])):
            raise MediaError("its codec's parameters cannot be copied")
        try:
            mux(str(copy.absolute()), "mp4", list(tracks.values()), packets_in(container, tracks))
        except av.FFmpegError as error:
            if isinstance(error, OSError):
                raise OSError(error.errno, error.strerror) from None
            raise MediaError(f"MP4 cannot hold it: {describe_failure(error)}") from None


def _codec_of(stream: AudioStream) -> str:
    return stream.codec_context.codec.canonical_name
