"""The client's side of ``aqctl_ionbath``: its twin and its virtual trap as if they were local."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..hardware.lab import Lab
from ..hardware.signals import Shot
from ..model.errors import InputError, naming
from ..model.study import Study
from ..simulator.maps import MapSeries
from ..simulator.prediction import Prediction
from ..simulator.witness_blp import Blp
from ..simulator.witness_rhp import Rhp
from .controller import SHOT_JSON
from .device_db import resolve
from .request import documents_to_send

_FIRST_BATCH = 32
_LARGEST_BATCH = 512


def controller_client(experiment: Any, name: str) -> Any:
    """The client of the controller that an ARTIQ experiment's device database has as `name`."""
    with naming("controller"):
        device = resolve(experiment.get_device_db(), name)
    # Asking ARTIQ for a local device would make its driver, which a dry run must not do.
    if device.kind not in ("controller", "controller_aux_target"):
        raise InputError(f'controller = "{name}" is a {device.kind}; name an aqctl_ionbath')
    try:
        client = experiment.get_device(name)
    except Exception as error:
        raise InputError(
            f'controller = "{name}" does not answer ({error.__cause__ or error}); start '
            "aqctl_ionbath, or leave the argument blank"
        ) from None
    if not hasattr(client, "load_trap"):
        raise InputError(f'controller = "{name}" is some other controller; name an aqctl_ionbath')
    return client


def remote_prediction(client: Any, study: Study, lab: Lab, *, level: str = "trap") -> Prediction:
    """`predict` on the controller that the sipyco `client` is connected to."""
    documents = documents_to_send(study, lab)
    answer = _called(client.predict, documents["study"], documents["lab"], level)
    blp = answer["blp"] | {"direction": tuple(answer["blp"]["direction"])}
    return Prediction(
        series=_series(answer, answer["method"]),
        fine=_series(answer["fine"], answer["method"]),
        blp=_built(Blp, blp),
        blp_error=blp["error"],
        rhp=_built(Rhp, answer["rhp"]),
        warnings=tuple(answer["warnings"]),
    )


def _series(values: Mapping[str, Any], method: str) -> MapSeries:
    times_s, maps = np.array(values["times_s"]), np.array(values["map"])
    return MapSeries(times_s, maps, values["error_estimate"], method)


def _built(kind: Any, values: Mapping[str, Any]) -> Any:
    return kind(**{field.name: values[field.name] for field in dataclasses.fields(kind)})


class RemoteTrap:
    """A photon source whose virtual trap is on a controller.

    Plays of a shot are independent, so their counts are fetched ahead in growing batches: a
    round trip for each would take longer than the real trap does.
    """

    def __init__(self, client: Any, lab: Lab, seed: int = 0) -> None:
        _called(client.load_trap, lab.model_dump_json(), seed)
        self._client = client
        self._waiting: dict[Shot, list[int]] = {}
        self._batches: dict[Shot, int] = {}

    def count(self, shot: Shot) -> int:
        waiting = self._waiting.setdefault(shot, [])
        if not waiting:
            batch = self._batches.get(shot, _FIRST_BATCH)
            self._batches[shot] = min(2 * batch, _LARGEST_BATCH)
            waiting += _called(self._client.count, SHOT_JSON.dump_json(shot).decode(), batch)[::-1]
        return waiting.pop()


def _called(method: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return method(*arguments)
    except ValueError as error:
        if not hasattr(error, "parent_traceback"):  # sipyco's mark of a remote exception
            raise
        raise InputError(str(error)) from None
