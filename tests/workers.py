"""A worker's router and the main process's monitor, joined in one process on a held clock."""

import pickle

from markwatch_common.runtime.clock import HeldClock
from markwatch_receiver.monitor.streams import Streams
from markwatch_receiver.supervisor.collector import Collector
from markwatch_receiver.worker.messages import Assignment, Attention, StreamFound
from markwatch_receiver.worker.router import Router

ADDRESS = "tcp://127.0.0.1:9"


class Joined:
    def __init__(self, settings):
        self.clock, self.measured = HeldClock(), []
        self.monitor = Streams(self.clock)
        self._collector = Collector(settings, self.monitor, self.measured.append)
        assignment = Assignment(settings, set(settings.inputs), set(settings.topics()))
        self.router = Router(assignment, self.clock, self._report)

    def _report(self, report):
        report = pickle.loads(pickle.dumps(report))
        if isinstance(report, StreamFound):
            self._collector.admit(*report)
        else:
            self._collector.take(report)

    def take(self, frame):
        self.router.take_frame(frame)
        self.work_off()

    def work_off(self):
        while task := self.router.backlog.take(0):
            self.router.run(task)

    def wait(self, seconds):
        self.clock.seconds += seconds
        self.router.attend(Attention())

    def counts(self, stream):
        return next(one.counts for one in self.monitor.statuses() if one.stream == stream)
