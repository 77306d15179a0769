"""The forward model: from the signals that leave the control system to what the ions feel."""

from collections.abc import Mapping
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import exprel

from ..model.units import angular
from .beams import unit_vector
from .conditions import Conditions, Drive, Force, SpinRates
from .eit import EitFields
from .eit_beams import EitBeams
from .heating import DopplerCooling, doppler_cooling, noise_profile, trap_heating_per_s
from .ions import Ions
from .lab import Lab
from .light import Light, spherical
from .qubit import SpinLight
from .raman import RamanBeams
from .signals import Signals, Tone

_Tones = Mapping[str, Tone]


class Apparatus:
    """The physics of a lab. Values that come one a mode are in the order of `modes`."""

    def __init__(self, lab: Lab) -> None:
        self.lab = lab
        self.ions = Ions(lab)
        self.modes = self.ions.modes
        self.mode_frequencies_hz = self.ions.frequencies_hz
        self.trap_heating_per_s = trap_heating_per_s(self.ions)
        self._cached_conditions = lru_cache(maxsize=4096)(self._conditions)
        self._cached_eit_response = lru_cache(maxsize=256)(self._eit_response)

    def __reduce__(self) -> tuple[type, tuple[Lab]]:
        return Apparatus, (self.lab,)

    @cached_property
    def raman(self) -> list[RamanBeams]:
        return [RamanBeams(self.ions, number) for number in range(len(self.lab.raman))]

    @cached_property
    def eit(self) -> list[EitBeams]:
        return [EitBeams(self.ions, number) for number in range(len(self.lab.eit))]

    @cached_property
    def _doppler(self) -> DopplerCooling:
        return doppler_cooling(self.ions)

    @property
    def spin_ion(self) -> int:
        return self.ions.spin

    @property
    def qubit_hz(self) -> float:
        """The qubit's frequency in the dark."""
        return self.lab.measured.qubit or self.ions.qubit.frequency_hz

    @property
    def qubit_noise_hz(self) -> float:
        """Its rms change from shot to shot."""
        return abs(self.ions.qubit.sensitivity_hz_per_t) * self.lab.field.noise

    @property
    def doppler_nbar(self) -> np.ndarray:
        """Each mode's occupation after Doppler cooling."""
        return self._doppler.nbar

    @cached_property
    def leaked_bright_fraction(self) -> float:
        """The part of what the first Raman pair scatters out of the qubit that reads bright."""
        beams, qubit = self.raman[0], self.ions.qubit
        pair, states = beams.pair, [qubit.down, qubit.up]
        rates = sum(qubit.transfer_per_s(beams.light(b)) for b in (pair.reference, pair.tones))
        leaks = np.asarray(rates)[:, states].sum(axis=1)
        leaks[states] = 0
        bright = [total == self.lab.qubit.down[0] for total, _ in qubit.atom.labels]
        return float(leaks[bright].sum() / leaks.sum()) if leaks.any() else 1.0

    @cached_property
    def largest_drive_hz(self) -> float:
        """The drive's Rabi frequency at full DDS amplitude."""
        given = self.lab.measured.drive_rabi or self.lab.drive.rabi
        if given:
            return given
        lower, upper = self._drive_lights(self.qubit_hz, 1.0)
        return self.ions.qubit.raman_rabi_hz(upper, lower)

    @property
    def drive_switches(self) -> tuple[str, ...]:
        """The devices that are open during any pulse of the drive."""
        drive = self.lab.drive
        return (drive.device, drive.beams.shutter) if drive.beams else (drive.device,)

    def lamb_dicke(self, beam_pair: int = 0) -> np.ndarray:
        """Signed η of a Raman pair, (modes, ions)."""
        return self.raman[beam_pair].lamb_dicke

    def largest_coupling_hz(self, beam_pair: int = 0) -> np.ndarray:
        """λ of each mode with a pair's full power in one tone at that mode's frequency.

        Several tones share the power, so they need Σ(λ/largest)² ≤ 1.
        """
        beams = self.raman[beam_pair]
        tones, reference = beams.pair.tones, beams.pair.reference
        full = beams.odf_rabi_hz(
            beams.light(tones, tones.aom.largest_fraction),
            beams.light(reference, reference.aom.largest_fraction),
        )
        rf_hz = [tones.rf_hz(reference.offset + mode.frequency_hz) for mode in self.modes]
        response = [tones.aom.response(rf) * tones.aom.reaches(rf) for rf in rf_hz]
        return full * np.sqrt(response) * np.abs(beams.lamb_dicke[:, self.spin_ion])

    def nbar_after(self, conditions: Conditions, duration_s: float) -> np.ndarray:
        """Each mode's occupation after this long under `conditions`, from the Doppler limit."""
        heated = np.multiply(conditions.heating_per_s, duration_s)
        exponent = np.minimum(heated - np.multiply(conditions.cooling_per_s, duration_s), 50.0)
        return self.doppler_nbar * np.exp(exponent) + heated * exprel(exponent)

    def eit_pull_hz(self, signals: Signals) -> np.ndarray:
        """How far the EIT light moves each mode's frequency."""
        return self._damping(self._calibrated(signals.tones), signals.ttls)[0][2]

    def conditions(self, signals: Signals) -> Conditions:
        """Everything that acts on spin and motion while these signals last."""
        return self._cached_conditions(signals)

    def _conditions(self, signals: Signals) -> Conditions:
        tones = self._calibrated(signals.tones)
        (cooling, heating, pull_hz), on_spin = self._damping(tones, signals.ttls)
        forces: list[Force] = []
        for beams in self.raman:
            beats, light = beams.effects(tones)
            forces, on_spin = forces + beats, on_spin.plus(light)
        drive, light = self._drive(tones, signals.ttls)
        on_spin = on_spin.plus(light).plus(self._resonant_light(signals.ttls))
        pulled = self.lab.effects.mode_pull and pull_hz.any()
        bright, dark = self._counts_per_s(signals.ttls)
        return Conditions(
            qubit_hz=self.qubit_hz + on_spin.shift_hz,
            cooling_per_s=tuple(cooling.tolist()),
            heating_per_s=tuple(heating.tolist()),
            drive=drive,
            forces=tuple(forces),
            spin_rates=on_spin.rates,
            bright_counts_per_s=bright,
            dark_counts_per_s=dark,
            mode_shifts_hz=tuple(pull_hz.tolist()) if pulled else (),
        )

    def _calibrated(self, tones: tuple[Tone, ...]) -> _Tones:
        """By device, with amplitudes as they would be at the lab's own attenuation."""
        nominal = {channel.device: channel.attenuation for channel in self.lab.wiring.dds}
        return {
            tone.device: tone._replace(
                amplitude=tone.amplitude * 10 ** ((nominal[tone.device] - tone.attenuation_db) / 20)
            )
            for tone in tones
            if tone.device in nominal and tone.amplitude > 0
        }

    def _eit_response(self, number: int, fields: EitFields) -> np.ndarray:
        return self.eit[number].response(fields)

    def _damping(self, tones: _Tones, ttls: frozenset[str]) -> tuple[np.ndarray, SpinLight]:
        """A₋, A₊ and the shift of each mode, (3, modes), and the cooling light on the spin ion."""
        response, on_spin = np.outer([1, 1, 0], self.trap_heating_per_s), SpinLight()
        for number, beams in enumerate(self.eit):
            detunings, rabis = [0.0, 0.0], [0.0, 0.0]
            for n, arm in enumerate((beams.pump, beams.probe)):
                if tone := tones.get(arm.beam.device):
                    (fraction,) = arm.beam.aom.fractions([tone.frequency_hz], [tone.amplitude])
                    detunings[n] = arm.detuning_hz(tone.frequency_hz)
                    rabis[n] = arm.peak_rabi_hz * fraction**0.5
                    on_spin = on_spin.plus(arm.on_spin(detunings[n], fraction))
            if any(rabis):
                response += self._cached_eit_response(number, EitFields(*detunings, *rabis))
        for channel in self.lab.noise:
            if tone := tones.get(channel.device):
                profile = noise_profile(channel, tone.frequency_hz, self.mode_frequencies_hz)
                response[:2] += channel.rate * tone.amplitude**2 * profile
        if self.lab.wiring.doppler in ttls:
            response[:2] += (self._doppler.cooling_per_s, self._doppler.heating_per_s)
            on_spin = on_spin.plus(self._doppler.on_spin)
        return response, on_spin

    def _drive_lights(self, frequency_hz: float, field: float) -> list[Light]:
        """The lower and the upper beam of a Raman drive."""
        beams = self.lab.drive.beams
        assert beams is not None
        lower_hz = self.ions.species[self.spin_ion].line_hz(1) + beams.detuning
        axis = unit_vector(self.lab.field.direction)
        return [
            Light(
                lower_hz + above,
                beam.peak_intensity_w_m2 * part,
                spherical(beam.polarisation(), axis),
            )
            for beam, above, part in zip(
                beams.both(), (0, frequency_hz), (1, field**2), strict=True
            )
        ]

    def _drive(self, tones: _Tones, ttls: frozenset[str]) -> tuple[Drive | None, SpinLight]:
        source, effects, qubit = self.lab.drive, self.lab.effects, self.ions.qubit
        tone, drive, on_spin = tones.get(source.device), None, SpinLight()
        field = source.field(tone.amplitude) if tone else 0.0
        if tone:
            frequency_hz = source.oscillator + source.gain * tone.frequency_hz
            gain = source.gain if frequency_hz >= 0 else -source.gain
            phase = None if tone.phase_turns is None else gain * tone.phase_turns % 1
            drive = Drive(self.largest_drive_hz * field, abs(frequency_hz), phase)
        if source.beams is None:
            return drive, on_spin
        lights = self._drive_lights(drive.frequency_hz if drive else 0.0, field)
        if source.beams.shutter not in ttls:
            drive, lights = None, lights[1:]
        for light in lights:
            rates = qubit.scattering(light) if effects.scattering else SpinRates()
            on_spin = on_spin.plus(SpinLight(effects.light_shift * qubit.shift_hz(light), rates))
        return drive, on_spin

    def _resonant_light(self, ttls: frozenset[str]) -> SpinLight:
        """Optical pumping and detection, as rates."""
        pumping, detection, total = self.lab.pumping, self.lab.detection, SpinLight()
        if self.lab.wiring.pumping in ttls:
            up, down = pumping.rate * pumping.error, pumping.rate * (1 - pumping.error)
            total = SpinLight(rates=SpinRates(up, down, recover_per_s=pumping.rate))
        if self.lab.wiring.detection in ttls:
            # Half the scattering rate of the bright state at saturation.
            dephasing = angular(self.ions.species[self.spin_ion].excited[1].linewidth) / 8
            rates = SpinRates(detection.bright_to_dark, detection.dark_to_bright, dephasing)
            total = total.plus(SpinLight(rates=rates))
        return total

    def _counts_per_s(self, ttls: frozenset[str]) -> tuple[float, float]:
        """Bright and dark. Under Doppler light each coolant glows like a bright spin ion."""
        detection, wiring = self.lab.detection, self.lab.wiring
        glow = len(self.ions.coolants) * detection.bright if wiring.doppler in ttls else 0.0
        if wiring.detection not in ttls:
            return glow, glow
        return detection.bright + glow, detection.dark + glow
