"""Queueing a study or a calibration on an ARTIQ master, and following it to its end."""

# pyright: reportMissingImports=false

import asyncio
import contextlib
import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from ..hardware.lab import Lab, built_in_labs, load_lab
from ..model.errors import InputError
from ..model.progress import progress
from ..model.study import Study
from .request import documents_to_send
from .run_state import RunState, state_key
from .sipyco_support import NO_SIPYCO

_TIMEOUT_S = 20.0
_SCAN_TIMEOUT_S = 120.0
_POLL_S = 0.25


class Master(NamedTuple):
    """Where an ``artiq_master`` listens; the defaults are its own."""

    host: str = "localhost"
    control_port: int = 3251
    notify_port: int = 3250


def submit(
    study: Study,
    lab: Lab,
    master: Master,
    *,
    dry_run: bool = False,
    seed: int = 0,
    controller: str = "",
    resume: str = "",
    pipeline: str = "main",
    priority: int = 0,
) -> int:
    """Queue a run and return its RID. Study and lab are sent whole: no shared disk is needed."""
    options = {"dry_run": dry_run, "seed": seed, "controller": controller, "resume": resume}
    arguments = documents_to_send(study, lab) | options
    return _queue(master, "IonbathStudy", arguments, pipeline, priority)


def submit_calibration(
    nominal: str | Path, calibrated: str | Path, master: Master, *, only: Sequence[str] = ()
) -> int:
    """Queue the routine on the real trap and return its RID. The master must see both paths."""
    load_lab(nominal)
    lab = nominal if nominal in built_in_labs() else Path(nominal).absolute()
    arguments = {"lab": str(lab), "calibrated": str(Path(calibrated).absolute()), "dry_run": False}
    return _queue(master, "IonbathCalibrate", arguments | {"only": " ".join(only)}, "main", 0)


def _queue(
    master: Master, class_name: str, arguments: Mapping[str, Any], pipeline: str, priority: int
) -> int:
    if find_spec("sipyco") is None:
        raise InputError(NO_SIPYCO)
    expid = {
        "file": _experiment_file(master, class_name),
        "class_name": class_name,
        "repo_rev": None,
        "log_level": logging.WARNING,
        "arguments": arguments,
    }
    with _client(master, "schedule") as schedule:
        return schedule.submit(pipeline, expid, priority, None, False)


def wait_for(rid: int, master: Master) -> RunState:
    """Follow a run until it has left the schedule, and return how it ended."""
    with (
        _client(master, "schedule") as schedule,
        _client(master, "dataset_db") as datasets,
        progress(None, f"RID {rid}") as bar,
    ):
        while rid in schedule.get_status():
            state = _state(datasets, rid)
            bar.total = state.planned_shots or None
            bar.update(state.shots - bar.n)
            time.sleep(_POLL_S)
        state = _state(datasets, rid)
    if state.status in ("preparing", "running", "analysing"):
        message = f"the worker ended while {state.status}; see the master's log"
        return state.model_copy(update={"status": "failed", "message": message, "results": ""})
    return state


def _state(datasets: Any, rid: int) -> RunState:
    try:
        return RunState.model_validate_json(datasets.get(state_key(rid)))
    except KeyError:
        return RunState()


@contextlib.contextmanager
def _client(master: Master, target: str) -> Iterator[Any]:
    from sipyco.pc_rpc import Client, IncompatibleServer

    try:
        client = Client(master.host, master.control_port, target, timeout=_TIMEOUT_S)
        try:
            yield client
        finally:
            client.close_rpc()
    # A connection that closes early leaves sipyco an empty line to decode.
    except (OSError, IncompatibleServer, SyntaxError, ValueError) as error:
        raise _unreachable(master, master.control_port, "--port-control", error) from None


def _unreachable(master: Master, port: int, option: str, error: Exception) -> InputError:
    return InputError(
        f"no ARTIQ master answers on {master.host}, port {port} ({str(error) or 'timed out'}); "
        f"start artiq_master, or check --server and {option}"
    )


def _experiment_file(master: Master, class_name: str) -> str:
    """Ask where in its repository the lab has put the experiment."""
    deadline = time.monotonic() + _SCAN_TIMEOUT_S
    while True:
        scanning = _published(master, "explist_status")["scanning"]
        for experiment in _published(master, "explist").values():
            if experiment["class_name"] == class_name:
                return experiment["file"]
        if not scanning or time.monotonic() > deadline:
            raise InputError(
                f"the master's repository has no experiment {class_name}; copy in the "
                "repository folder that `ionbath init` writes, and run "
                "`artiq_client scan-repository`"
            )
        time.sleep(_POLL_S)


def _published(master: Master, name: str) -> Mapping[str, Any]:
    from sipyco.sync_struct import Subscriber

    async def first_value() -> Mapping[str, Any]:
        value = asyncio.get_running_loop().create_future()
        subscriber = Subscriber(
            name,
            lambda initial: value.set_result(dict(initial)) or initial,
            disconnect_cb=lambda: value.done() or value.set_exception(OSError("it hung up")),
        )
        await subscriber.connect(master.host, master.notify_port)
        try:
            return await value
        finally:
            await subscriber.close()

    try:
        return asyncio.run(asyncio.wait_for(first_value(), _TIMEOUT_S))
    except (OSError, SyntaxError, ValueError) as error:
        raise _unreachable(master, master.notify_port, "--port-notify", error) from None
