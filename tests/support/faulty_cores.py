"""Core devices that go wrong on purpose. Imports ARTIQ."""

import os
import signal

from support.emulated_core import EmulatedCore


class KilledCore(EmulatedCore):
    """Sends its worker what ``kill -9`` sends, in the middle of shot number `last_shot`."""

    def __init__(self, dmgr, last_shot, **arguments):
        super().__init__(dmgr, **arguments)
        self._trap, self._shots_left, self.source = self.source, last_shot, self

    def count(self, shot):
        self._shots_left -= 1
        if self._shots_left == 0:
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return self._trap.count(shot)


class UntouchableCore:
    """Every driver asks for the core, so a run that gets past this one has made no driver."""

    def __init__(self, dmgr):
        raise AssertionError("the core device was asked for")
