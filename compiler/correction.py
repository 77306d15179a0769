"""Trimming the settings so that the trap follows the model, and measuring what is left."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import j0

from ..hardware.apparatus import Apparatus
from ..model.errors import InputError
from ..model.spin_boson import SpinBoson
from ..model.units import angular
from ..simulator.modes import ModesSeries, solve_modes
from ..simulator.sidebands import (
    Sidebands,
    carrier_depth,
    common_force_shift_hz,
    debye_waller,
    drive_dressing,
    sidebands,
)
from .plan import evolution_signals, plan
from .ramp import design_ramp
from .settings import Settings, Trim
from .twin import cooled_nbar, trap_series

# More switches than RTIO has lanes cannot toggle at one time.
_MOST_RAMPED = 8
# Below this the drive could not make up for the carrier, and the budget refuses the run.
_WEAKEST_DRESSING = 0.3
_CLOSE_ENOUGH = 4e-3
_MOST_ROUNDS = 3
_LARGEST_STEP = 0.1


class Deviation(NamedTuple):
    """How far level ``trap`` is from level ``modes``."""

    largest: float
    """Over all elements of the map and the times that were compared."""
    sigma_z: float
    """The same for ⟨σz⟩ from |↑⟩."""
    error_estimate: float


class _Forces:
    """The terms of the forces that a set of settings gives."""

    def __init__(self, settings: Settings, apparatus: Apparatus) -> None:
        felt = apparatus.conditions(evolution_signals(settings, apparatus))
        self.forces = felt.forces
        self.nbar = cooled_nbar(settings, apparatus)
        mode_hz = tuple(np.add(apparatus.mode_frequencies_hz, felt.mode_shifts_hz or 0.0).tolist())
        self.terms: Sidebands = sidebands(self.forces, mode_hz, tuple(self.nbar.tolist()))
        self.wanted = np.zeros(self.terms.spin_rad_s.shape, bool)
        for tone in settings.tones:
            beats = [
                (f.beam_pair, f.beat_hz) == (tone.beam_pair, tone.beat_hz) for f in self.forces
            ]
            self.wanted[tone.mode, : len(beats)] |= np.array(beats, bool)
        model = settings.model
        self.spin_rad_s = angular(math.hypot(model.tunneling_hz, model.bias_hz))
        self.detuned = np.abs(self.terms.detuning_rad_s) > np.abs(self.terms.spin_rad_s) / 4
        far = np.abs(self.terms.detuning_rad_s) > 2 * self.spin_rad_s
        self.dressing = self.detuned & far & ~self.wanted


def _replanned(settings: Settings, apparatus: Apparatus, **changes: object) -> Settings:
    trim = Trim.model_validate({**settings.trim.model_dump(), **changes})
    return plan(settings.model, settings.layout, apparatus, trim=trim)


def _can_ramp(settings: Settings, apparatus: Apparatus) -> bool:
    """A lagging drive's edge may fall on any toggle, so it keeps a lane to itself."""
    return len(settings.writes("force")) + bool(apparatus.lab.drive.lead_ns) <= _MOST_RAMPED


def _ramp_ns(settings: Settings, seen: _Forces) -> tuple[int, ...]:
    detuning, modes = seen.terms.detuning_rad_s[seen.dressing], settings.model.modes
    width = np.sqrt(2 * seen.nbar + 1)[:, None]
    motion = np.abs((seen.terms.spin_rad_s * width)[seen.dressing] / detuning)
    return design_ramp(
        np.append(angular(np.array([force.beat_hz for force in seen.forces])), detuning),
        np.append(np.abs(carrier_depth(seen.forces, seen.terms)), motion),
        seen.spin_rad_s + angular(max(abs(mode.frequency_hz) for mode in modes) + 1.0),
        angular(math.hypot(*(mode.coupling_hz for mode in modes))),
    )


def undo_dressing(bare: Settings, apparatus: Apparatus) -> Settings:
    """Undo the Debye-Waller factor, the dressing of the drive and a common force's bias; ramp."""
    seen = _Forces(bare, apparatus)
    if not seen.forces:
        return bare
    thermal = {force.beam_pair: debye_waller(force, seen.nbar) for force in seen.forces}
    scales = [1 / max(thermal.get(tone.beam_pair, 1.0), _WEAKEST_DRESSING) for tone in bare.tones]
    stronger = _replanned(bare, apparatus, force_scales=scales)
    seen = _Forces(stronger, apparatus)
    dressing = drive_dressing(seen.terms, seen.dressing, seen.nbar)
    dressing *= j0(np.abs(carrier_depth(seen.forces, seen.terms))).prod()
    return _replanned(
        stronger,
        apparatus,
        drive_scale=1 / max(dressing, _WEAKEST_DRESSING),
        bias_offset_hz=-common_force_shift_hz(seen.terms, seen.detuned),
        ramp_ns=_ramp_ns(stronger, seen) if _can_ramp(stronger, apparatus) else (),
    )


def deviation(settings: Settings, apparatus: Apparatus, wanted: ModesSeries) -> Deviation:
    found = trap_series(settings, apparatus, wanted.times_s)
    difference = found.maps - wanted.maps
    return Deviation(
        float(np.abs(difference).max()),
        float(np.abs(difference[:, 3, 0] + difference[:, 3, 3]).max()),
        found.error_estimate + wanted.error_estimate,
    )


def tune(settings: Settings, apparatus: Apparatus, wanted: ModesSeries) -> Settings:
    """For one mode, refine drive, bias, force and beat note against the trap's own solution.

    The costly level ``trap`` gives the residual, and the cheap level ``modes`` its slopes.
    """
    model = settings.model
    if len(model.modes) != 1 or not model.modes[0].coupling_hz:
        return settings
    residual = _residual(settings, apparatus, wanted)
    slopes = None
    for _ in range(_MOST_ROUNDS):
        if np.abs(residual).max() < _CLOSE_ENOUGH:
            break
        slopes = _slopes(model, wanted) if slopes is None else slopes
        step = _best_step(residual, slopes)
        if np.abs(residual + slopes @ step).max() > 0.9 * np.abs(residual).max():
            break
        try:
            trial = _stepped(settings, apparatus, step)
        except InputError:
            break
        trial_residual = _residual(trial, apparatus, wanted)
        if np.abs(trial_residual).max() >= np.abs(residual).max():
            break
        settings, residual = trial, trial_residual
    return settings


def _residual(settings: Settings, apparatus: Apparatus, wanted: ModesSeries) -> np.ndarray:
    return (trap_series(settings, apparatus, wanted.times_s).maps - wanted.maps).ravel()


def _scales_hz(model: SpinBoson) -> tuple[float, float]:
    """The sizes against which a change of the bias and of the mode's frequency is measured."""
    mode = model.modes[0]
    spin_hz = math.hypot(model.tunneling_hz, model.bias_hz) or abs(mode.coupling_hz)
    return spin_hz, math.hypot(mode.frequency_hz, mode.coupling_hz)


def _slopes(model: SpinBoson, wanted: ModesSeries) -> np.ndarray:
    mode, small = model.modes[0], 1e-4
    spin_hz, mode_hz = _scales_hz(model)
    changes = {
        "tunneling_hz": model.tunneling_hz * (1 + small),
        "bias_hz": model.bias_hz + small * spin_hz,
        "modes.0.coupling_hz": mode.coupling_hz * (1 + small),
        "modes.0.frequency_hz": mode.frequency_hz + small * mode_hz,
    }
    models = [model, *(model.with_values({key: value}) for key, value in changes.items())]
    base, *moved = (solve_modes(m, wanted.times_s, like=wanted).maps.ravel() for m in models)
    return np.transpose(np.array(moved) - base) / small


def _best_step(residual: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Lower the largest residuals most, and leave alone what makes no difference."""
    worst = np.abs(residual).max()

    def penalties(step: np.ndarray) -> np.ndarray:
        return np.append(((residual + slopes @ step) / worst) ** 4, 0.05 * step / _LARGEST_STEP)

    return least_squares(penalties, np.zeros(4), bounds=(-_LARGEST_STEP, _LARGEST_STEP)).x


def _stepped(settings: Settings, apparatus: Apparatus, step: np.ndarray) -> Settings:
    trim, (spin_hz, mode_hz) = settings.trim, _scales_hz(settings.model)
    return _replanned(
        settings,
        apparatus,
        drive_scale=trim.drive_scale * (1 + step[0]),
        bias_offset_hz=trim.bias_offset_hz + step[1] * spin_hz,
        force_scales=[trim.force_scales[0] * (1 + step[2])],
        frequency_offsets_hz=[sum(trim.frequency_offsets_hz) + step[3] * mode_hz],
    )
