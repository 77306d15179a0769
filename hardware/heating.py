"""What warms the modes, and the Doppler cooling from which every shot starts."""

from typing import NamedTuple

import numpy as np

from ..model.units import angular
from .beams import unit_vector
from .eit import RECOIL_SHARE, Values
from .ions import Ions, wave_number_per_m
from .lab_sections import NoiseChannel
from .light import Light, saturation_intensity_w_m2, spherical, transverse_basis
from .qubit import SpinLight
from .species import Species, find_species


def trap_heating_per_s(ions: Ions) -> np.ndarray:
    """Quanta a second in each mode from field noise that is the same at all ions and on all axes.

    ṅ = ṅ_ref (ω_ref/ω)^(1 + exponent) (Σᵢ bᵢ √(m_ref/mᵢ))²
    """
    crystal = ions.lab.crystal
    reference_kg = find_species(crystal.reference_ion, ions.lab.species).mass_kg
    weights = np.sqrt([reference_kg / species.mass_kg for species in ions.species])
    pickup = (np.array([mode.vector for mode in ions.modes]) @ weights) ** 2
    falloff = (crystal.axial / ions.frequencies_hz) ** (1 + crystal.heating_exponent)
    return crystal.heating * falloff * pickup


def noise_profile(channel: NoiseChannel, frequency_hz: Values, mode_hz: np.ndarray) -> np.ndarray:
    """The heating of each mode over that of a mode at the channel's frequency, (..., modes)."""
    return 1 / (1 + (2 * (mode_hz - np.asarray(frequency_hz)[..., None]) / channel.bandwidth) ** 2)


class DopplerCooling(NamedTuple):
    """The effects of the Doppler light; arrays are (modes,)."""

    cooling_per_s: np.ndarray
    heating_per_s: np.ndarray
    nbar: np.ndarray
    on_spin: SpinLight


def _doppler_sidebands(ions: Ions, species: Species) -> tuple[np.ndarray, np.ndarray]:
    """A∓/(k z₀)² = cos²θ R(δ ± ν) + R(δ)/3, with R the scattering rate of two levels."""
    light, linewidth_hz = ions.lab.doppler, species.excited[1].linewidth
    squared_cosines = (ions.axes @ unit_vector(light.direction)) ** 2

    def scattering(shift_hz: Values) -> Values:
        off = (2 * (light.detuning + shift_hz) / linewidth_hz) ** 2
        return angular(linewidth_hz) / 2 * light.saturation / (1 + light.saturation + off)

    cooling, heating = (
        squared_cosines * scattering(sign * ions.frequencies_hz) + RECOIL_SHARE * scattering(0.0)
        for sign in (1, -1)
    )
    return cooling, heating


def _doppler_on_spin(ions: Ions, species: Species) -> SpinLight:
    doppler, line_hz = ions.lab.doppler, species.line_hz(1)
    saturation = saturation_intensity_w_m2(
        np.array(line_hz), np.array(species.excited[1].linewidth)
    )
    upright, _ = transverse_basis(unit_vector(doppler.direction))
    light = Light(
        line_hz + doppler.detuning,
        float(saturation) * doppler.saturation * doppler.spin_fraction,
        spherical(upright, unit_vector(ions.lab.field.direction)),
    )
    return SpinLight(ions.qubit.shift_hz(light), ions.qubit.scattering(light))


def doppler_cooling(ions: Ions) -> DopplerCooling:
    """Doppler light on all coolants, with the line of the first."""
    species = ions.species[ions.coolants[0]]
    cooling, heating = _doppler_sidebands(ions, species)
    recoils = wave_number_per_m(species.line_hz(1)) * ions.zero_point_m[:, ions.coolants]
    weight = (recoils**2).sum(axis=1)
    nbar = heating / (cooling - heating)
    return DopplerCooling(cooling * weight, heating * weight, nbar, _doppler_on_spin(ions, species))
