"""Laser beams and their AOMs, as a lab file describes them."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from ..model.errors import InputError
from ..model.frozen import Frozen
from ..model.units import Angle, Frequency, Length, Power, Time
from .light import transverse_basis
from .signals import Tone
from .wiring import DeviceName


def _not_zero(vector: tuple[float, float, float]) -> tuple[float, float, float]:
    if not 1e-100 < math.hypot(*vector) < 1e100:
        raise InputError("a direction needs a length, such as [1, 0, 1]")
    return vector


#: x, y and z, with the crystal along z. Its length does not matter.
Direction = Annotated[tuple[float, float, float], AfterValidator(_not_zero)]


def unit_vector(direction: Sequence[float]) -> np.ndarray:
    return np.array(direction) / math.hypot(*direction)


def jones_vector(angle: float, ellipticity: float) -> np.ndarray:
    """The two complex amplitudes of a polarisation ellipse, for fields that go as exp(−iωt)."""
    cos, sin = math.cos(angle), math.sin(angle)
    major, minor = math.cos(ellipticity), 1j * math.sin(ellipticity)
    return np.array([major * cos - minor * sin, major * sin + minor * cos])


class Aom(Frozen):
    """An acousto-optic modulator. One pass diffracts sin²(πa/2·saturation) of the light."""

    centre: Frequency = Field(default=220e6, gt=0)
    """RF frequency of best efficiency."""
    bandwidth: Frequency = Field(default=60e6, ge=1e3)
    """Full RF width at half the power, beyond which settings are refused."""
    order: Literal[1, -1] = 1
    """Diffraction order."""
    passes: Literal[1, 2] = 1
    """Single or double pass."""
    saturation: float = Field(default=1.0, ge=0.01, le=100)
    """DDS amplitude at which the diffraction peaks."""

    @property
    def multiplier(self) -> int:
        """Optical frequency and phase over those of the RF."""
        return self.order * self.passes

    @property
    def largest_fraction(self) -> float:
        """Of the peak power, that a DDS at full scale reaches at the centre."""
        return math.sin(math.pi / 2 * min(1.0, 1 / self.saturation)) ** (2 * self.passes)

    def reaches(self, rf_hz: float) -> bool:
        return abs(rf_hz - self.centre) <= self.bandwidth / 2 + 1e-3

    def response(self, rf_hz: float) -> float:
        """Power relative to that at the centre."""
        return 0.5 ** ((2 * (rf_hz - self.centre) / self.bandwidth) ** 2)

    def fractions(self, rf_hz: Sequence[float], amplitudes: Sequence[float]) -> list[float]:
        """Each tone's part of the peak power. Tones deplete the same beam, so they share it."""
        total = math.hypot(*amplitudes)
        diffracted = math.sin(math.pi / 2 * total / self.saturation) ** (2 * self.passes)
        return [
            self.response(rf) * diffracted * (amplitude / total) ** 2 if total else 0.0
            for rf, amplitude in zip(rf_hz, amplitudes, strict=True)
        ]

    def load(self, rf_hz: Sequence[float], fractions: Sequence[float]) -> float:
        """The diffracted light that these tones need, over the most there is."""
        needed = sum(part / self.response(rf) for rf, part in zip(rf_hz, fractions, strict=True))
        return needed / self.largest_fraction

    def amplitudes(self, rf_hz: Sequence[float], fractions: Sequence[float]) -> list[float]:
        """The inverse of `fractions`, for a load of at most 1."""
        needed = [part / self.response(rf) for rf, part in zip(rf_hz, fractions, strict=True)]
        field = min(sum(needed), self.largest_fraction) ** (0.5 / self.passes)
        total = math.asin(field) * self.saturation / (math.pi / 2)
        return [total * math.sqrt(part / sum(needed)) if total else 0.0 for part in needed]


class Beam(Frozen):
    """A Gaussian beam behind an AOM."""

    direction: Direction
    """Of propagation."""
    waist: Length = Field(ge=1e-7, le=1e-1)
    """1/e² radius of the intensity at the ions."""
    power: Power = Field(ge=1e-12, le=100)
    """At the ions, with the AOM at its centre and its peak."""
    aom: Aom = Aom()
    """Its modulator."""
    offset: Frequency = Field(default=0.0, ge=-1e11, le=1e11)
    """Frequency above the pair's, with the AOM at its centre."""
    shift_scale: float = 1.0
    """Measured over computed light shift of the qubit by this beam."""
    shift_offset: Frequency = 0.0
    """Measured light shift of the qubit beyond that, at the full `power`."""

    @property
    def peak_intensity_w_m2(self) -> float:
        return self.power / (math.pi * self.waist**2 / 2)

    def offset_hz(self, rf_hz: float) -> float:
        """Optical frequency above the pair's."""
        return self.offset + self.aom.multiplier * (rf_hz - self.aom.centre)

    def rf_hz(self, offset_hz: float) -> float:
        """The inverse of `offset_hz`."""
        return self.aom.centre + (offset_hz - self.offset) / self.aom.multiplier


class PolarisedBeam(Beam):
    """A beam whose waveplates the lab file states."""

    angle: Angle = 0.0
    """Of the polarisation's major axis from y (from z for a beam along y), right-handed."""
    ellipticity: Angle = Field(default=0.0, ge=-0.78540, le=0.78540)
    """From −45° to 45°; +45° is σ+ for a beam along the field."""

    def polarisation(self) -> np.ndarray:
        """Complex unit vector in the trap's axes, across the beam by construction."""
        basis = np.array(transverse_basis(unit_vector(self.direction)))
        return jones_vector(self.angle, self.ellipticity) @ basis


class ReferenceBeam(PolarisedBeam):
    """The Raman beam with a single frequency."""

    device: DeviceName
    """Its DDS channel."""


class ToneBeam(PolarisedBeam):
    """The Raman beam whose AOM takes the sum of several DDS channels."""

    devices: tuple[DeviceName, ...] = Field(min_length=1, max_length=8)
    """One DDS channel a tone."""

    @model_validator(mode="after")
    def _single_pass_for_several_tones(self) -> Self:
        if len(self.devices) > 1 and self.aom.passes > 1:
            raise InputError(
                f"a double pass mixes its {len(self.devices)} tones into every sum frequency; "
                "set aom.passes = 1 or list one device"
            )
        return self


class RamanPair(Frozen):
    """Two beams, centred on the spin ion, that make a walking standing wave."""

    wavelength: Length | None = Field(default=None, ge=1e-7, le=1e-5)
    """In vacuum. Give this or the detuning."""
    detuning: Frequency | None = Field(default=None, ge=-1e14, le=1e14)
    """Above the centroid of the spin ion's P3/2 line."""
    reference: ReferenceBeam
    """The beam of lower frequency."""
    tones: ToneBeam
    """The beam that carries one tone for each simulated mode."""
    intensity_ratio: float | None = Field(default=None, ge=1e-3, le=1e3)
    """Reference over tones. By default the ratio that cancels the light shift, or else 1."""
    intensity_drift: float = Field(default=0.01, ge=0, le=1)
    """Relative drift of each beam's intensity during a run, for the error budget."""
    force_scale: float = Field(default=1.0, ge=1e-3, le=1e3)
    """Measured over computed force."""
    common_offset: float = Field(default=0.0, ge=-10, le=10)
    """Measured common force on every ion beyond the computed one, over the spin-dependent force."""
    rise_time: Time = Field(default=0.0, ge=0, le=1e-5)
    """Of each beam's field behind its AOM, from 10 to 90 %; for the error budget."""

    @model_validator(mode="after")
    def _one_frequency(self) -> Self:
        if (self.wavelength is None) == (self.detuning is None):
            raise InputError('give either wavelength or detuning, such as detuning = "300 GHz"')
        return self

    def beat(self, tone: Tone, reference: Tone) -> tuple[float, float | None]:
        """Frequency and phase of a tone's beat note.

        All tones share the reference, so a free-running one is part of the drifting optical phase.
        """
        above_hz = self.tones.offset_hz(tone.frequency_hz)
        beat_hz = above_hz - self.reference.offset_hz(reference.frequency_hz)
        if tone.phase_turns is None:
            return beat_hz, None
        behind = self.reference.aom.multiplier * (reference.phase_turns or 0.0)
        return beat_hz, self.tones.aom.multiplier * tone.phase_turns - behind


class EitBeam(Beam):
    """The pump or the probe of EIT cooling, equally bright on all the coolants it lights."""

    device: DeviceName
    """Its DDS channel."""
    spin_fraction: float = Field(default=1.0, ge=0, le=1)
    """Intensity at the spin ion over that at the coolant."""
    rabi_scale: float = Field(default=1.0, ge=1e-3, le=1e3)
    """Measured over computed Rabi frequency on the coolant."""


class EitPair(Frozen):
    """A σ pump along the field and a π probe across it, on the coolant's P1/2 line."""

    detuning: Frequency = Field(ge=-1e10, le=1e10)
    """Above the line at zero field, with the AOMs at their centres."""
    polarisation: Literal["sigma+", "sigma-"] = "sigma+"
    """Of the pump."""
    pump: EitBeam
    """The strong beam."""
    probe: EitBeam
    """The weak beam."""
    ions: tuple[int, ...] | None = Field(default=None, min_length=1, max_length=30)
    """Positions of the coolants that it lights, from 0. By default all of them."""
