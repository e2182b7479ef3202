"""Work for the pool's tests, in a module that a worker can import."""

import os
import signal


def no_warm_up():
    pass


def obey(job):
    if job == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    if job == "hang":
        signal.pause()
    return os.getpid(), job
