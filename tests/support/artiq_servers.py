"""A real ARTIQ master and a real controller on free loopback ports, for the length of a block."""

import contextlib
import json
import socket
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import pytest
from support.artiq_env import Artiq

HOST = "127.0.0.1"
BIND = ("--no-localhost-bind", "--bind", HOST)
_PORT_NAMES = ("control", "notify", "logging", "broadcast")

_CALL = """
import json, sys
from sipyco.pc_rpc import Client
port, target, method, arguments = json.loads(sys.argv[1])
answer = getattr(Client("127.0.0.1", port, target), method)(*arguments)
print(json.dumps(answer, default=lambda array: array.tolist()))
"""


def free_ports(count):
    with contextlib.ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server((HOST, 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in sockets]


def wait_until(condition, what, *, timeout_s=240):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > deadline:
            pytest.fail(f"gave up waiting for {what}")
        time.sleep(0.05)
    return value


class RunningMaster(NamedTuple):
    artiq: Artiq
    folder: Path
    ports: dict

    def log(self):
        return (self.folder / "master.log").read_text(encoding="utf-8", errors="replace")

    def call(self, target, method, *arguments):
        request = json.dumps([self.ports["control"], target, method, arguments])
        return self.artiq.evaluate(_CALL, request)

    def queue(self, file, class_name, *, priority=0, **arguments):
        """Submit from the repository as the dashboard does; returns the RID."""
        expid = {"file": file, "class_name": class_name, "arguments": arguments}
        expid |= {"repo_rev": None, "log_level": 30}
        return self.call("schedule", "submit", "main", expid, priority)

    def has_ended(self, rid):
        return f"deletion of RID {rid} completed" in self.log()

    def wait(self, rid):
        wait_until(lambda: self.has_ended(rid), f"RID {rid}")

    def submit_options(self):
        """For ``ionbath submit``."""
        control, notify = self.ports["control"], self.ports["notify"]
        return ("--server", HOST, "--port-control", control, "--port-notify", notify)


@contextlib.contextmanager
def running_master(artiq, folder):
    """A master started in `folder`, which holds a device database and a repository."""
    master = RunningMaster(artiq, folder, dict(zip(_PORT_NAMES, free_ports(4), strict=True)))
    ports = [f"--port-{name}={port}" for name, port in master.ports.items()]
    arguments = ("-m", "artiq.frontend.artiq_master", "-vv", *BIND, *ports)
    with _running(artiq, arguments, folder / "master.log", lambda: "scan took" in master.log()):
        yield master


@contextlib.contextmanager
def running_controller(artiq, folder):
    """``aqctl_ionbath`` with its default addresses; yields the port."""
    (port,) = free_ports(1)

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex((HOST, port)) == 0

    with _running(artiq, ("-m", "ionbath.cli.aqctl", "-p", port), folder / "aqctl.log", listens):
        yield port


@contextlib.contextmanager
def _running(artiq, arguments, log, is_ready):
    process = artiq.start(*arguments, cwd=log.parent, log=log)
    try:
        wait_until(lambda: process.poll() is not None or is_ready(), log.stem)
        if process.poll() is not None:
            pytest.fail(log.read_text(encoding="utf-8", errors="replace"))
        yield
    finally:
        process.terminate()
        try:
            process.wait(20)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
