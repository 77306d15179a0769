"""A pair of EIT beams at the ions: from AOM settings to rates, and its light on the spin ion."""

from typing import Literal

import numpy as np

from .beams import EitBeam, unit_vector
from .eit import EitFields, Values, dark_resonance_rates, sideband_response
from .ions import Ions, wave_number_per_m
from .light import Light, rabi_hz
from .qubit import SpinLight


class EitArm:
    """The pump or the probe, on the line of the coolant that it drives."""

    def __init__(self, ions: Ions, number: int, role: Literal["pump", "probe"]) -> None:
        pair, coolant = ions.lab.eit[number], ions.lit[number][0]
        self.ions, self.key = ions, f"eit.{number}.{role}"
        self.beam: EitBeam = getattr(pair, role)
        # Sublevels count from m = −1/2, and both beams end in the same excited one.
        excited = int(pair.polarisation == "sigma+")
        ground, component = (1 - excited, 2 * excited) if role == "pump" else (excited, 1)
        atom, centroid_hz = ions.atom(coolant), ions.species[coolant].line_hz(0)
        self._line_hz = float(atom.excited_hz[excited] - atom.ground_hz[ground])
        self._detuning_hz = pair.detuning - (self._line_hz - centroid_hz)
        self._peak = Light(self._line_hz, self.beam.peak_intensity_w_m2, np.eye(3)[component])
        closed = abs(rabi_hz(atom, self._peak)[excited, ground])
        self.peak_rabi_hz = float(self.beam.rabi_scale * closed)

    def detuning_hz(self, rf_hz: float) -> float:
        return self._detuning_hz + self.beam.offset_hz(rf_hz)

    def rf_hz(self, detuning_hz: float) -> float:
        return self.beam.rf_hz(detuning_hz - self._detuning_hz)

    def detuning_range_hz(self) -> tuple[float, float]:
        aom = self.beam.aom
        low, high = sorted(self.detuning_hz(aom.centre + s * aom.bandwidth / 2) for s in (-1, 1))
        return low, high

    def largest_rabi_hz(self, detuning_hz: float) -> float:
        aom = self.beam.aom
        return (
            self.peak_rabi_hz
            * (aom.largest_fraction * aom.response(self.rf_hz(detuning_hz))) ** 0.5
        )

    def light_at_spin(self, detuning_hz: float, fraction: float) -> Light:
        intensity = self._peak.intensity_w_m2 * fraction * self.beam.spin_fraction
        return Light(self._line_hz + detuning_hz, intensity, self._peak.polarisation)

    def on_spin(self, detuning_hz: float, fraction: float) -> SpinLight:
        """Light shift and scattering at this fraction of the peak power."""
        light, qubit = self.light_at_spin(detuning_hz, fraction), self.ions.qubit
        shift_hz = self.beam.shift_scale * qubit.shift_hz(light) + self.beam.shift_offset * fraction
        return SpinLight(shift_hz, qubit.scattering(light))


class EitBeams:
    """Pump and probe together. Each coolant that they light adds its own rates."""

    def __init__(self, ions: Ions, number: int) -> None:
        self.ions = ions
        self.pump, self.probe = EitArm(ions, number, "pump"), EitArm(ions, number, "probe")
        lit = ions.lit[number]
        species, atom = ions.species[lit[0]], ions.atom(lit[0])
        self.linewidth_hz = species.excited[0].linewidth
        wave_number = wave_number_per_m(species.line_hz(0))
        self._recoil_squared = ((wave_number * ions.zero_point_m[:, lit]) ** 2).sum(axis=1)
        directions = [unit_vector(arm.beam.direction) for arm in (self.pump, self.probe)]
        self._cosines = np.array(directions) @ ions.axes.T
        crossing = wave_number * (directions[1] - directions[0])
        #: (modes,): Σ η² over the lit coolants.
        self.lamb_dicke_squared = (ions.lamb_dicke(crossing)[:, lit] ** 2).sum(axis=1)
        sign = 1 if ions.lab.eit[number].polarisation == "sigma+" else -1
        pi_lines = atom.excited_hz[:2] - atom.ground_hz
        self._fourth_hz = (
            sign * float(pi_lines[0] - pi_lines[1]) if ions.lab.effects.recoil else None
        )

    def response(self, fields: EitFields) -> np.ndarray:
        """A₋, A₊ and each mode's shift in Hz, (3, ..., modes), for any detunings."""
        response = sideband_response(
            fields,
            self.ions.frequencies_hz,
            self._cosines,
            self.linewidth_hz,
            fourth_offset_hz=self._fourth_hz,
        )
        # Below this is only the trace of the ground-state mixing.
        return np.where(response[0] + response[1] > 0.1, response * self._recoil_squared, 0.0)

    def dark_rates_per_s(
        self, detuning_hz: Values, pump_rabi_hz: Values, probe_rabi_hz: Values
    ) -> tuple[np.ndarray, np.ndarray]:
        """A₋ and A₊ at two-photon resonance, in closed form where the lab has three levels."""
        if self._fourth_hz is not None:
            fields = EitFields(detuning_hz, detuning_hz, pump_rabi_hz, probe_rabi_hz)
            cooling, heating, _ = self.response(fields)
            return cooling, heating
        detuning, pump, probe = (
            np.asarray(value)[..., None] for value in (detuning_hz, pump_rabi_hz, probe_rabi_hz)
        )
        cooling, heating = dark_resonance_rates(
            self.ions.frequencies_hz, detuning, pump, probe, self.linewidth_hz
        )
        return cooling * self.lamb_dicke_squared, heating * self.lamb_dicke_squared
