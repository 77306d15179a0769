"""Jobs that worker processes can import."""

import os
import time


def obey(job):
    if job == "die":
        os._exit(9)
    if job == "sleep":
        time.sleep(600)
    return os.getpid(), 1 / job


def wait_for(condition, timeout_s=240):
    deadline = time.monotonic() + timeout_s
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found
