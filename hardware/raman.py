"""What a pair of Raman beams does to the spin ion and to its neighbours."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy import constants

from .beams import PolarisedBeam, unit_vector
from .conditions import Force, Neighbour, SpinRates
from .ions import Ions, wave_number_per_m
from .light import Light, spherical, two_photon_hz
from .qubit import SpinLight
from .signals import Tone


def common_force_hz(force: Force, mode: int, nbar: np.ndarray) -> complex:
    """Ω_rw + p/η: the spin-independent force on a mode, on the scale of Ω_odf."""
    return force.common_rabi_hz + force.push_hz(nbar)[mode] / force.lamb_dicke[mode]


class RamanBeams:
    """A beam pair at the ions. Powers are fractions of each beam's peak power."""

    def __init__(self, ions: Ions, number: int) -> None:
        self.ions, self.number = ions, number
        self.pair = ions.lab.raman[number]
        self.frequency_hz = self._optical_frequency_hz()
        crossing = unit_vector(self.pair.tones.direction) - unit_vector(
            self.pair.reference.direction
        )
        self.wave_vector_per_m = wave_number_per_m(self.frequency_hz) * crossing
        #: (modes, ions).
        self.lamb_dicke = ions.lamb_dicke(self.wave_vector_per_m)

    def _optical_frequency_hz(self) -> float:
        if self.pair.wavelength is not None:
            return constants.c / self.pair.wavelength
        return self.ions.raman_species.line_hz(1) + (self.pair.detuning or 0.0)

    def light(
        self, beam: PolarisedBeam, fraction: float = 1.0, rf_hz: float | None = None
    ) -> Light:
        """One frequency of a beam at the spin ion; by default full power at the AOM's centre."""
        offset_hz = beam.offset if rf_hz is None else beam.offset_hz(rf_hz)
        field = unit_vector(self.ions.lab.field.direction)
        polarisation = spherical(beam.polarisation(), field)
        return Light(
            self.frequency_hz + offset_hz, fraction * beam.peak_intensity_w_m2, polarisation
        )

    def _fed(
        self, beam: PolarisedBeam, devices: Sequence[str], sent: Mapping[str, Tone]
    ) -> list[tuple[Tone, Light]]:
        tones = [sent[device] for device in devices if device in sent]
        fractions = beam.aom.fractions(
            [t.frequency_hz for t in tones], [t.amplitude for t in tones]
        )
        return [
            (tone, self.light(beam, fraction, tone.frequency_hz))
            for tone, fraction in zip(tones, fractions, strict=True)
        ]

    def lights(
        self, sent: Mapping[str, Tone]
    ) -> tuple[list[tuple[Tone, Light]], list[tuple[Tone, Light]]]:
        """The light that the open DDS channels make in the tone beam and in the reference beam."""
        tones, reference = self.pair.tones, self.pair.reference
        return self._fed(tones, tones.devices, sent), self._fed(reference, [reference.device], sent)

    def effects(self, sent: Mapping[str, Tone]) -> tuple[list[Force], SpinLight]:
        """The beat notes, shift and scattering that the open DDS channels make."""
        pair, (tones, references) = self.pair, self.lights(sent)
        forces = [
            self.force(light, reference_light, *pair.beat(tone, reference))
            for tone, light in tones
            for reference, reference_light in references
        ]
        parts = [self.on_spin(pair.tones, light) for _, light in tones]
        parts += [self.on_spin(pair.reference, light) for _, light in references]
        return forces, SpinLight.total(parts)

    def shift_hz(self, beam: PolarisedBeam, light: Light) -> float:
        """The qubit's light shift by one frequency of a beam."""
        computed = self.ions.qubit.shift_hz(light) if self.ions.lab.effects.light_shift else 0.0
        fraction = light.intensity_w_m2 / beam.peak_intensity_w_m2
        return beam.shift_scale * computed + beam.shift_offset * fraction

    def on_spin(self, beam: PolarisedBeam, light: Light) -> SpinLight:
        """Light shift and scattering, which need no second beam."""
        scatters = self.ions.lab.effects.scattering
        rates = self.ions.qubit.scattering(light) if scatters else SpinRates()
        return SpinLight(self.shift_hz(beam, light), rates)

    def odf_rabi_hz(self, tone: Light, reference: Light) -> float:
        """|Ω_odf|."""
        return self.pair.force_scale * abs(self.ions.qubit.force_hz(tone, reference)[0])

    def force(
        self, tone: Light, reference: Light, beat_hz: float, phase_turns: float | None
    ) -> Force:
        """The beat note of a tone `beat_hz` above the reference."""
        odf, common = self.ions.qubit.force_hz(tone, reference)
        others = np.zeros(len(self.ions.species), complex)
        if self.ions.lab.effects.common_force:
            others = self._on_neighbours_hz(tone, reference)
        else:
            common = 0j
        # An error of polarisation changes the scalar part, which is the same for every isotope.
        offset_hz = self.pair.common_offset * odf
        common, others = common + offset_hz, (others + offset_hz) * self._wave_at_neighbours
        # A negative beat note is the conjugate wave, which walks the other way.
        sign = 1 if beat_hz >= 0 else -1
        values = self.pair.force_scale * np.array([odf, common, *others])
        odf, common, *on_ions = (values if sign > 0 else values.conj()).tolist()
        eta = [tuple(of_ion) for of_ion in (sign * self.lamb_dicke.T).tolist()]
        return Force(
            beat_hz=abs(beat_hz),
            phase_turns=None if phase_turns is None else sign * phase_turns % 1,
            beam_pair=self.number,
            lamb_dicke=eta[self.ions.spin],
            odf_rabi_hz=odf,
            common_rabi_hz=common,
            neighbours=tuple(Neighbour(hz, eta[ion]) for ion, hz in enumerate(on_ions) if hz),
        )

    def _on_neighbours_hz(self, tone: Light, reference: Light) -> np.ndarray:
        """Ωᵢ that each other ion would feel in the spin ion's place.

        EIT light holds a coolant in the sublevel that its pump cannot excite, where it feels the
        vector part of the force as well. Other ions count as unpolarised.
        """
        ions = self.ions
        sublevels = {
            ion: int(pair.polarisation == "sigma+")
            for pair, lit in zip(ions.lab.eit, ions.lit, strict=True)
            for ion in lit
        }
        forces = np.zeros(len(ions.species), complex)
        for ion, species in enumerate(ions.species):
            if ion != ions.spin and species.has_levels:
                states = np.diag(two_photon_hz(ions.atom(ion), tone, reference))
                forces[ion] = states[sublevels[ion]] if ion in sublevels else states.mean()
        return forces

    @cached_property
    def _wave_at_neighbours(self) -> np.ndarray:
        """The wave at each ion over that at the spin ion; zero for itself and for unknown atoms."""
        ions = self.ions
        apart_m = ions.positions_m - ions.positions_m[ions.spin]
        wave = np.exp(1j * self.wave_vector_per_m[2] * apart_m)
        for beam in (self.pair.tones, self.pair.reference):
            across = 1 - unit_vector(beam.direction)[2] ** 2
            wave *= np.exp(-across * (apart_m / beam.waist) ** 2)
        return wave * [
            ion != ions.spin and kind.has_levels for ion, kind in enumerate(ions.species)
        ]
