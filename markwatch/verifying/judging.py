"""Plays one file to the alarms, and gives its verdict."""

from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace
from statistics import fmean

from markwatch.configuration.settings import KEY_VARIABLE
from markwatch.configuration.verify import FileSettings
from markwatch.messages import counted
from markwatch.verifying.coverage import Coverage
from markwatch.verifying.finding import Recording
from markwatch.verifying.stated_lengths import lacks_bytes
from markwatch.verifying.transport_ends import ends_of
from markwatch.verifying.verdict import Second, Verdict, span_of
from markwatch_common.errors import MarkwatchError, cannot_read
from markwatch_common.marks.digest import read_digests
from markwatch_common.terms import Method
from markwatch_receiver.engine.recording import Player
from markwatch_receiver.engine.results import Measured, SourceSummary
from markwatch_receiver.monitor.alarms.black import Black
from markwatch_receiver.monitor.alarms.frozen import Frozen
from markwatch_receiver.monitor.alarms.mark_lost import MarkLost
from markwatch_receiver.monitor.incident import Incident

MOST_PICTURES = 24
"""Of one file's incidents."""

_NEEDS_KEY = f"cannot be read without the key: give --key-file, or set {KEY_VARIABLE}"


def judge(
    recording: Recording,
    settings: FileSettings,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Verdict:
    digests = recording.digests
    blank = Verdict(source=recording.location, digests=str(digests) if digests else None)
    try:
        return _Trial(recording, settings, blank).verdict(on_progress)
    except MarkwatchError as error:
        return replace(blank, error=str(error))
    except OSError as error:
        return replace(blank, error=str(cannot_read(error)))


class _Trial:
    def __init__(self, recording: Recording, settings: FileSettings, blank: Verdict) -> None:
        self._recording, self._settings, self._blank = recording, settings, blank
        self._coverage, self._has_mark = Coverage(), False
        self._vmafs: dict[int, list[float]] = {}

    def verdict(self, on_progress: Callable[[float], None]) -> Verdict:
        stream, path = self._settings.stream, self._blank.digests
        if path is not None and stream.key is None:
            return replace(self._blank, error=f"{path} {_NEEDS_KEY}")
        digests = None if path is None else self._coverage.noting(read_digests(path))
        stream = stream if path is None else replace(stream, method=Method.AUTO)
        player = Player(stream, digests, keeps_pictures=True)
        with closing(player.play([self._recording.location])) as results:
            for result in results:
                if isinstance(result, SourceSummary):
                    return self._concluded(result)
                self._add(result)
                if self._coverage.has_another_key:
                    return replace(self._blank, error=f"{path} was made with another key")
                if result.frame is not None and result.expected_frames:
                    on_progress(min(result.frame / result.expected_frames, 1))
        raise AssertionError("every source ends with its summary")

    def _add(self, line: Measured) -> None:
        if (found := line.measurement) is None:
            return
        seconds = line.time_seconds or 0
        self._coverage.add(seconds, found)
        self._has_mark |= found.mark == "present"
        if found.vmaf is not None:
            self._vmafs.setdefault(int(seconds), []).append(found.vmaf)

    def _concluded(self, summary: SourceSummary) -> Verdict:
        if summary.error is not None and not (summary.frames or summary.is_radio):
            return replace(self._blank, summary=summary.as_dict(), error=summary.error)
        if summary.seconds is None:
            return replace(self._blank, error="it is a picture, and alarms need a video")
        flaws, notes = self._of_the_ends(summary)
        if self._blank.digests and summary.is_radio:
            notes.append("its digests were not used, as it has no picture")
        elif self._blank.digests:
            flaws += self._coverage.flaws(summary.seconds)
            notes += self._coverage.notes(summary.seconds)
        if not (self._has_mark or self._settings.needs_mark):
            # The key may be there only for other files' digests.
            summary.incidents = [one for one in summary.incidents if one.alarm != MarkLost.name]
        return replace(
            self._blank,
            flaws=tuple(flaws),
            incidents=_with_few_pictures(summary.incidents),
            notes=tuple(notes),
            summary=summary.as_dict(),
            timeline=self._timeline(summary.incidents),
        )

    def _timeline(self, incidents: Iterable[Incident]) -> tuple[Second, ...]:
        """Without the seconds of a black or frozen picture, which is easy to code well."""
        blank = [span_of(one) for one in incidents if one.alarm in (Black.name, Frozen.name)]
        left_out = {at for start, end in blank for at in range(round(start), round(end))}
        return tuple(
            Second(at, fmean(x), min(x)) for at, x in self._vmafs.items() if at not in left_out
        )

    def _of_the_ends(self, summary: SourceSummary) -> tuple[list[str], list[str]]:
        """The flaws and the notes that say whether the file is whole."""
        if summary.error is not None:
            count = summary.unreadable_frames
            return [summary.error + f" ({counted(count, 'frame')} unreadable)" * (count > 1)], []
        if lacks_bytes(self._recording.path):
            return ["it is cut short: it is smaller than it states"], []
        ends = ends_of(self._recording.path, ends_in_a_frame=summary.ends_in_a_frame)
        if ends is not None and ends.is_cut:
            return ["it is cut short: it ends in the middle of a packet or a frame"], []
        if ends is not None and ends.is_capture:
            return [], ["it is a capture that begins in mid-stream, so it may end in mid-frame"]
        return [], []


def _with_few_pictures(incidents: Iterable[Incident]) -> tuple[Incident, ...]:
    return tuple(
        one if place < MOST_PICTURES else replace(one, picture=None)
        for place, one in enumerate(incidents)
    )
