import multiprocessing
import os

import pytest
from support.sweep_jobs import obey

from ionbath.control.sweep_workers import run_locally


def test_a_job_that_kills_its_process_fails_alone():
    outcomes = dict(run_locally(obey, {0: "die", 1: 0, 2: 4}, workers=2))
    assert "its process died" in str(outcomes[0])
    assert isinstance(outcomes[1], ZeroDivisionError)
    assert outcomes[2][1] == 0.25
    assert outcomes[2][0] != os.getpid()


def test_leaving_early_ends_the_running_jobs():
    before = set(multiprocessing.active_children())
    outcomes = run_locally(obey, {0: 2, 1: "sleep", 2: "sleep"}, workers=2)
    assert next(outcomes)[0] == 0
    workers = set(multiprocessing.active_children()) - before
    with pytest.raises(KeyboardInterrupt):
        outcomes.throw(KeyboardInterrupt())
    assert workers
    assert not any(worker.is_alive() for worker in workers)


def test_one_worker_is_this_process():
    outcomes = dict(run_locally(obey, {0: 0, 1: 2}, workers=1))
    assert isinstance(outcomes[0], ZeroDivisionError)
    assert outcomes[1] == (os.getpid(), 0.5)
