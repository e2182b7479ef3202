"""Digests of frames that tests make, and an analyser to hold other frames against them."""

from markwatch_common.marks.digest import Digest
from markwatch_common.marks.digester import Digester
from markwatch_common.marks.sketch import sketch_of
from markwatch_common.media.delivery.pieces import Gap
from markwatch_common.media.picture import Picture
from markwatch_common.runtime.clock import HeldClock
from markwatch_receiver.engine.analyser import Analyser
from markwatch_receiver.engine.work import work
from markwatch_receiver.estimators.estimator import WAIT_SECONDS
from markwatch_receiver.inputs.arrival import Arrival
from markwatch_receiver.settings.receiver import StreamSettings

KEY = "key"
RATE = 25


def digests_of(frames, *, first=0, key=KEY, run=1, version=3, marked=True, time_offset=0):
    """Of planes of luma, or of pictures. Each one's time is 1000 more than its sequence number."""
    digester, made = Digester(key, run=run, marked=marked, version=version), []
    for number, frame in enumerate(frames, start=first):
        picture = frame if isinstance(frame, Picture) else Picture(frame)
        if version == 1:
            sketch = sketch_of(picture.luma, key, version)
            facts = (run, number, 1000 + number, sketch.mean, sketch.deviation, sketch.codes)
            made.append(Digest(sketch.width, sketch.height, *facts, version=1))
        else:
            sketch = digester.sketch(picture.luma, picture.chroma, picture.signalling)
            times = {"time_ns": 1000 + time_offset + number, "frame_seconds": 1 / RATE}
            made.append(digester.digest(sketch, sequence=number, **times))
    return made


class FarEnd:
    def __init__(self, digests=(), *, live=False, **settings):
        self.clock = HeldClock()
        self.analyser = Analyser(StreamSettings(**{"key": KEY} | settings), self.clock, live=live)
        self._live, self._held = live, []
        self.measured = []
        self.add_digests(*digests)

    def add_digests(self, *digests):
        for digest in digests:
            self.analyser.add_digest(digest)
        self.conclude()

    def send(self, content, number=None, *, damaged=False, skipped=0):
        """A frame whose timestamp is that of frame `number`. It may be held back."""
        content = content if isinstance(content, Picture | bytes) else Picture(content)
        seconds = None if number is None else number / RATE
        damage = Gap("a packet was lost") if damaged else None
        arrival = Arrival("a", content, damage=damage, time_seconds=seconds)
        job = [self.analyser.job_for(arrival) for _ in range(1 + skipped)][-1]
        self._held.append((job, work(job), self.clock.seconds))
        self.conclude()

    def see(self, *arguments, **options):
        self.send(*arguments, **options)
        self.conclude(wait=False)
        return self.measured[-1]

    def conclude(self, *, wait=True):
        while self._held:
            job, result, since = self._held[0]
            may_wait = wait and self._live and self.clock.seconds - since < WAIT_SECONDS
            if may_wait and self.analyser.awaits_digest(job, result):
                return
            del self._held[0]
            self.measured.append(self.analyser.conclude(job, result).measurement)
