"""A fit of Δ, ε and each mode's ω, λ, κ and n̄ to the counts, to find the setting that was off."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ..model.errors import InputError
from ..model.progress import progress
from ..model.spin_boson import DampedMode, SpinBoson
from ..model.units import to_hz
from ..simulator.modes import solve_modes
from .agreement import Agreement, ErrorModel, compare

_MODE_FIELDS = ("frequency_hz", "coupling_hz", "damping_hz", "nbar")
# Early times go first: there a wrong frequency has not yet slipped by a whole period.
_SHARES_OF_THE_SCAN = (0.25, 0.5, 1.0, 1.0)
_TOLERANCE = 1e-3
# A weak pull towards the start keeps what the data do not fix from running away.
_PRIOR_WIDTH = 5.0
_REACH = 3.0


class FittedParameter(NamedTuple):
    """One parameter; frequencies are ω/2π."""

    name: str
    """As in a study, such as "tunneling" or "modes.0.coupling"."""
    nominal: float
    value: float
    error: float
    """One sigma, with all the other parameters free."""
    constrained: bool
    """False if the error is above half the parameter's size: the value then says little."""

    @property
    def unit(self) -> str:
        return "" if self.name.endswith("nbar") else "Hz"

    @property
    def pull(self) -> float:
        """Fitted minus nominal, in sigma."""
        return (self.value - self.nominal) / self.error


@dataclass(frozen=True, eq=False)
class ParameterFit:
    """The model that fits best, and how well it does."""

    parameters: tuple[FittedParameter, ...]
    covariance: np.ndarray
    model: SpinBoson
    maps: np.ndarray
    """The fitted prediction at the scan's times; shape (T, 4, 4)."""
    agreement: Agreement
    nominal_p_value: float
    """That all the parameters are at their nominal values, from the fall in χ²."""


def fit_parameters(errors: ErrorModel, start: SpinBoson) -> ParameterFit:
    """Generalised least squares from `start`, with weights from the fitted probabilities.

    The prediction is the Lindblad model plus a fixed offset: whatever `errors.maps`, the twin's,
    differ by from the Lindblad model at `start`.
    """
    times_s, nominal, nominal_maps = errors.cells.times_s, _values(start), errors.maps
    if times_s[-1] == 0:
        raise InputError("a fit needs counts after t = 0; measure at later times too")
    sizes = _sizes(start, float(times_s[-1]))
    offset = errors.maps - solve_modes(start, times_s, tolerance=_TOLERANCE / 10).maps
    moves, jacobian = np.zeros(len(nominal)), np.eye(len(nominal))
    for share in progress(_SHARES_OF_THE_SCAN, "Fitting parameters"):
        times = slice(max(round(share * len(times_s)), 2))
        early = replace(errors, cells=errors.cells.at(times), maps=errors.maps[times])
        moves, jacobian = _improved(early, nominal, sizes, moves)
        model = _model(nominal + sizes * moves)
        maps = offset + solve_modes(model, times_s, tolerance=_TOLERANCE / 10).maps
        errors = replace(errors, maps=maps)
    covariance = np.linalg.inv(jacobian.T @ jacobian)
    spread, values = np.sqrt(np.diag(covariance)), nominal + sizes * moves
    columns = (
        nominal.tolist(),
        values.tolist(),
        (sizes * spread).tolist(),
        (spread < 0.5).tolist(),
    )
    # A parameter that only the prior holds takes no degree of freedom from the data.
    fitted = round(len(nominal) - float(np.sum(spread**2)) / _PRIOR_WIDTH**2)
    before, after = (np.sum(errors.whitened(maps) ** 2) for maps in (nominal_maps, errors.maps))
    return ParameterFit(
        tuple(map(FittedParameter._make, zip(_names(start), *columns, strict=True))),
        covariance * np.outer(sizes, sizes),
        _model(values),
        errors.maps,
        compare(errors, fitted=fitted),
        float(special.chdtrc(max(fitted, 1), max(before - after, 0))),
    )


def _improved(
    errors: ErrorModel,
    nominal: np.ndarray,
    sizes: np.ndarray,
    moves: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Better `moves` from the nominal values, in units of `sizes`, and the residuals' Jacobian."""
    times_s = errors.cells.times_s
    like = solve_modes(_model(nominal + sizes * moves), times_s, tolerance=_TOLERANCE)
    # `errors.maps` are at `moves` too, so this also takes out most of the coarse solver's error.
    offset = errors.maps - like.maps

    def residuals(moves: np.ndarray) -> np.ndarray:
        maps = solve_modes(_model(nominal + sizes * moves), times_s, like=like).maps
        return np.append(errors.whitened(maps + offset), moves / _PRIOR_WIDTH)

    lowest = np.full(len(nominal), -_REACH)
    for field in ("damping_hz", "nbar"):
        index = slice(2 + _MODE_FIELDS.index(field), None, len(_MODE_FIELDS))
        lowest[index] = np.maximum(-nominal[index] / sizes[index], -_REACH)
    # Shifted by 1, because scipy takes its first trust radius and its steps from the start value.
    found = optimize.least_squares(
        lambda shifted: residuals(shifted - 1),
        np.maximum(moves, lowest + 1e-3) + 1,
        bounds=(lowest + 1, _REACH + 1),
        x_scale=0.1,
        diff_step=1e-5,
        ftol=0.02 / (len(errors.sigma) + 1),
        max_nfev=25,
    )
    return found.x - 1, np.asarray(found.jac)


def _names(model: SpinBoson) -> list[str]:
    fields = [field.removesuffix("_hz") for field in _MODE_FIELDS]
    of_modes = [f"modes.{index}.{field}" for index in range(len(model.modes)) for field in fields]
    return ["tunneling", "bias", *of_modes]


def _values(model: SpinBoson) -> np.ndarray:
    of_modes = [getattr(mode, field) for mode in model.modes for field in _MODE_FIELDS]
    return np.array([model.tunneling_hz, model.bias_hz, *of_modes])


def _model(values: np.ndarray) -> SpinBoson:
    modes = tuple(
        DampedMode(frequency_hz=f, coupling_hz=c, damping_hz=max(d, 0.0), nbar=max(n, 0.0))
        for f, c, d, n in values[2:].reshape(-1, len(_MODE_FIELDS)).tolist()
    )
    return SpinBoson(tunneling_hz=float(values[0]), bias_hz=float(values[1]), modes=modes)


def _sizes(model: SpinBoson, duration_s: float) -> np.ndarray:
    """Each parameter's own size, but at least one radian over the scan, or half a phonon."""
    least = [0.5 if name.endswith("nbar") else to_hz(1 / duration_s) for name in _names(model)]
    return np.maximum(np.abs(_values(model)), least)
