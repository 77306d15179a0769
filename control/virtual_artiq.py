"""The part of ARTIQ's language and environment that an emitted experiment uses."""

from collections.abc import Callable, Mapping
from functools import partial, wraps
from types import SimpleNamespace
from typing import Any, Protocol

from ..hardware.rtio import Rtio, RTIOUnderflow
from ..model.errors import InputError
from . import virtual_devices


class Scheduler(Protocol):
    """What the experiment asks of ARTIQ's scheduler."""

    def check_pause(self) -> bool: ...

    def pause(self) -> None: ...


class TerminationRequested(BaseException):
    """Stands for ARTIQ's exception of this name."""


class VirtualScheduler:
    """Passes on to a real scheduler, if there is one."""

    def __init__(self, real: Scheduler | None) -> None:
        self._real = real
        self.rid = getattr(real, "rid", 0)

    def check_pause(self) -> bool:
        return self._real is not None and self._real.check_pause()

    def pause(self) -> None:
        try:
            if self._real:
                self._real.pause()
        except BaseException as error:
            # By name, because ARTIQ need not be installed.
            if type(error).__name__ == TerminationRequested.__name__:
                raise TerminationRequested from None
            raise


class EnvExperiment:
    """Devices by name, and datasets handed to a function."""

    def __init__(
        self, devices: Mapping[str, object], on_dataset: Callable[[str, Any], None], **options: Any
    ) -> None:
        self._devices, self.set_dataset = devices, on_dataset
        self.build(**options)

    def build(self, **options: Any) -> None:
        raise NotImplementedError

    def get_device(self, name: str) -> object:
        if name not in self._devices:
            raise InputError(f'the experiment uses "{name}", which is not in the lab\'s wiring')
        return self._devices[name]

    def setattr_device(self, name: str) -> None:
        setattr(self, name, self.get_device(name))


def artiq_stand_ins(rtio: Rtio) -> dict[str, object]:
    """Modules by name, in which kernels are plain Python on the timeline of `rtio`."""

    def at_mu(time_mu: int) -> None:
        rtio.cursor_ns = int(time_mu)

    def delay_mu(duration_mu: int) -> None:
        rtio.cursor_ns += int(duration_mu)

    def unchanged(value: Any) -> Any:
        return value

    experiment = SimpleNamespace(
        EnvExperiment=EnvExperiment,
        RTIOUnderflow=RTIOUnderflow,
        TerminationRequested=TerminationRequested,
        now_mu=lambda: rtio.cursor_ns,
        at_mu=at_mu,
        delay_mu=delay_mu,
        rpc=partial(_rpc, rtio),
        TInt32=int,
        TInt64=int,
        **dict.fromkeys(("kernel", "portable", "TList", "BooleanValue", "StringValue"), unchanged),
    )
    return {"artiq.experiment": experiment, "artiq.coredevice.ad9910": virtual_devices}


def _rpc(rtio: Rtio, function: Callable | None = None, flags: Any = ()) -> Callable:
    """ARTIQ's decorator, charging the call to the core device's clock."""
    if function is None:
        return partial(_rpc, rtio, flags=flags)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        rtio.clock_ns += rtio.costs.async_rpc_ns if "async" in flags else rtio.costs.rpc_ns
        return function(*arguments)

    return call
