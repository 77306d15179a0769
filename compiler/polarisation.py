"""Waveplate settings that cancel the Raman beams' common force and light shift."""

import math
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.optimize import least_squares

from ..hardware.apparatus import Apparatus
from ..hardware.beams import PolarisedBeam, RamanPair, jones_vector
from ..hardware.raman import RamanBeams, common_force_hz
from .force_plan import LARGEST_IMBALANCE, intensity_ratio, tone_rf_hz
from .plan import cooling_signals
from .settings import Settings, ToneSetting

_Beam = TypeVar("_Beam", bound=PolarisedBeam)

# Weights against the common force, which nothing else can undo. The drive can take a light shift.
_SHIFT_WEIGHT = 0.3
_LIGHT_WEIGHT, _LAST_LIGHT_WEIGHT = 0.05, 1e-3
# Both count as cancelled below this fraction of the coupling.
_CANCELLED = 0.003
# Times the light, and so the scattering, that cancelling the shift too may cost.
_SHIFT_IS_WORTH = 3.0
# An exact null is taken only if it needs at most this much more light than the compromise.
_MOST_EXTRA_LIGHT = 1.5
_RIGHT = math.pi / 2
_CROSSED = (
    (_RIGHT, 0.1, 0.0, -0.1, 0.0),
    (_RIGHT, -0.1, 0.0, 0.1, 0.0),
    (0.0, 0.1, _RIGHT, 0.1, 0.0),
)
# Upright, flat, diagonal and circular: between them they fix any quadratic form of a Jones vector.
_PROBES = ((0.0, 0.0), (_RIGHT, 0.0), (_RIGHT / 2, 0.0), (0.0, _RIGHT / 2))


class Recommendation(NamedTuple):
    """Polarisations and powers for one Raman pair."""

    pair: RamanPair
    """The lab's pair with the recommended angles and ellipticities."""
    reference_power_w: float
    tones_power_w: float
    """All tones together."""
    shift_hz: float
    """The qubit's light shift that is left."""
    common_ratios: tuple[complex, ...]
    """For each tone, the spin-independent force on its mode over the spin-dependent one."""


def _turned(beam: _Beam, angle: float, ellipticity: float) -> _Beam:
    angle = (angle + _RIGHT / 2) % math.pi - _RIGHT / 2
    return beam.model_copy(update={"angle": float(angle), "ellipticity": float(ellipticity)})


def _shift_form(beams: RamanBeams, beam: PolarisedBeam) -> np.ndarray:
    """S such that the light shift at unit intensity is j†Sj for the Jones vector j."""
    turned = [_turned(beam, *probe) for probe in _PROBES]
    upright, flat, diagonal, circular = (beams.shift_hz(b, beams.light(b)) for b in turned)
    cross = diagonal - 1j * circular - (1 - 1j) * (upright + flat) / 2
    return np.array([[upright, cross], [cross.conjugate(), flat]]) / beam.peak_intensity_w_m2


class _Response:
    """A pair's effects at unit intensities, as forms in the two beams' Jones vectors.

    Knobs are angle and ellipticity of the reference, the same of the tones, and the logarithm of
    the reference's intensity over the tones'.
    """

    def __init__(self, beams: RamanBeams, tones: list[ToneSetting], nbar: np.ndarray) -> None:
        self.pair = beams.pair
        both = (self.pair.reference, self.pair.tones)
        self.odf_rabi_hz = math.hypot(*(tone.odf_rabi_hz for tone in tones))
        self.couplings_hz = np.array([tone.odf_rabi_hz * abs(tone.lamb_dicke) for tone in tones])
        # The force changes by parts in 10⁵ from tone to tone, so one frequency stands for all.
        lights = [
            [beams.light(_turned(b, *p), 1 / b.peak_intensity_w_m2, rf_hz) for p in _PROBES[:2]]
            for b, rf_hz in zip(both, (None, tone_rf_hz(beams, tones)[0]), strict=True)
        ]
        forces = [[beams.force(t, r, 1.0, None) for t in lights[1]] for r in lights[0]]
        self.odf = np.array([[force.odf_rabi_hz for force in row] for row in forces])
        self.common = np.array(
            [[[common_force_hz(f, t.mode, nbar) for f in row] for row in forces] for t in tones]
        )
        self.shifts = [_shift_form(beams, beam) for beam in both]
        self.pi_parts = np.array([[light.polarisation[1] for light in row] for row in lights])

    def unit_shifts_hz(self, knobs: np.ndarray) -> list[float]:
        vectors = jones_vector(*knobs[:2]), jones_vector(*knobs[2:4])
        return [
            float(np.vdot(j, form @ j).real) for j, form in zip(vectors, self.shifts, strict=True)
        ]

    def effects(self, knobs: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
        """The two intensities that give the wanted force, the shift and the common ratios."""
        reference, tones = jones_vector(*knobs[:2]).conj(), jones_vector(*knobs[2:4])
        odf = reference @ self.odf @ tones + 1e-30
        intensities = self.odf_rabi_hz / abs(odf) * np.exp(knobs[4] * np.array([0.5, -0.5]))
        shift_hz = float(intensities @ self.unit_shifts_hz(knobs))
        return intensities, shift_hz, reference @ self.common @ tones / odf

    def light(self, knobs: np.ndarray) -> float:
        """The summed intensity, which scattering goes with."""
        return float(self.effects(knobs)[0].sum())

    def residuals(self, knobs: np.ndarray, light_weight: float, shift_weight: float) -> np.ndarray:
        intensities, shift_hz, ratios = self.effects(knobs)
        total_hz = np.linalg.norm(self.couplings_hz)
        common = ratios * (self.couplings_hz / total_hz) ** 2
        # Light costs a little, and so does π light, which drives Raman lines out of the qubit.
        excess = math.log(intensities.sum() * np.linalg.norm(self.odf) / self.odf_rabi_hz)
        pi = (self.pi_parts * [jones_vector(*knobs[:2]), jones_vector(*knobs[2:4])]).sum(axis=1)
        costs = light_weight * np.array([excess, *pi.real, *pi.imag])
        return np.array([*common.real, *common.imag, shift_weight * shift_hz / total_hz, *costs])

    def recommendation(self, knobs: np.ndarray) -> Recommendation:
        """With the power split that the plan will choose for these polarisations."""
        ratio = intensity_ratio(self.pair, *self.unit_shifts_hz(knobs))
        intensities, shift_hz, ratios = self.effects(np.append(knobs[:4], math.log(ratio)))
        reference, tones = (
            _turned(self.pair.reference, *knobs[:2]),
            _turned(self.pair.tones, *knobs[2:4]),
        )
        return Recommendation(
            self.pair.model_copy(update={"reference": reference, "tones": tones}),
            float(reference.power * intensities[0] / reference.peak_intensity_w_m2),
            float(tones.power * intensities[1] / tones.peak_intensity_w_m2),
            shift_hz,
            tuple(ratios.tolist()),
        )


def _search(response: _Response, shift_weight: float, ratio: float | None) -> np.ndarray:
    """The best knobs, with the intensity ratio free if it is None."""
    free = 5 if ratio is None else 4
    limit = np.array([np.inf, _RIGHT / 2, np.inf, _RIGHT / 2, math.log(0.9 * LARGEST_IMBALANCE)])

    def whole(knobs: np.ndarray) -> np.ndarray:
        return knobs if ratio is None else np.append(knobs, math.log(ratio))

    def descend(start: np.ndarray, light_weight: float) -> tuple[float, np.ndarray]:
        found = least_squares(
            lambda knobs: response.residuals(whole(knobs), light_weight, shift_weight),
            start[:free],
            bounds=(-limit[:free], limit[:free]),
            max_nfev=100,
        )
        return found.cost, whole(found.x)

    attempts = [descend(np.array(start), _LIGHT_WEIGHT) for start in _CROSSED]
    _, compromise = min(attempts, key=lambda found: found[0])
    _, exact = descend(compromise, _LAST_LIGHT_WEIGHT)
    affordable = response.light(exact) <= _MOST_EXTRA_LIGHT * response.light(compromise)
    return exact if affordable else compromise


def _solve(response: _Response) -> Recommendation:
    """Both cancelled if a fair amount of light does it; otherwise the drive takes the shift."""
    ratio = response.pair.intensity_ratio
    both, force_alone = (
        _search(response, _SHIFT_WEIGHT, ratio),
        _search(response, 0.0, ratio or 1.0),
    )
    result = response.recommendation(both)
    left = max(abs(result.shift_hz) / response.couplings_hz.max(), *map(abs, result.common_ratios))
    if left < _CANCELLED and response.light(both) <= _SHIFT_IS_WORTH * response.light(force_alone):
        return result
    return response.recommendation(force_alone)


def recommend_polarisations(settings: Settings, apparatus: Apparatus) -> dict[int, Recommendation]:
    """For each Raman pair in use, the polarisations that null its common force and light shift.

    The force is nulled on each tone's mode, the push on the other ions included. Each beam's
    polarisation is varied across its own direction, so the result can be set with waveplates.
    A lab that switches both effects off has nothing to null.
    """
    if not (apparatus.lab.effects.common_force or apparatus.lab.effects.light_shift):
        return {}
    cooling = apparatus.conditions(cooling_signals(settings, apparatus))
    nbar = apparatus.nbar_after(cooling, settings.cooling_s)
    used = [
        [tone for tone in settings.tones if tone.beam_pair == beams.number and tone.odf_rabi_hz]
        for beams in apparatus.raman
    ]
    return {
        beams.number: _solve(_Response(beams, tones, nbar))
        for beams, tones in zip(apparatus.raman, used, strict=True)
        if tones
    }
