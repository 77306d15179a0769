"""The modes and beam settings that the calibrations use: those of a typical run, in any lab."""

import numpy as np

from ..compiler.cooling_plan import cooling_channels
from ..compiler.force_plan import force_channels
from ..compiler.settings import Channel, EitKnobs, Layout, Route, ToneSetting
from ..hardware.apparatus import Apparatus
from ..hardware.damping import eit_bounds, mode_damping
from ..hardware.eit import resonant_rabi_hz

_TYPICAL_COUPLING_HZ = 100e3
_TYPICAL_DAMPING_HZ = 1.25e3
# In linewidths; this gives n̄ = 0.025.
_TYPICAL_DETUNING = 1.58
# Room to turn the pump up, in Rabi frequency.
_PUMP_HEADROOM = 1.15
_OFF = EitKnobs(detuning_hz=0, pump_rabi_hz=0, probe_rabi_hz=0)


def spin_lamb_dicke(apparatus: Apparatus) -> np.ndarray:
    """|η| of the spin ion, (Raman pairs, modes)."""
    pairs = range(len(apparatus.raman))
    return np.abs([apparatus.lamb_dicke(pair)[:, apparatus.spin_ion] for pair in pairs])


def spacing_hz(apparatus: Apparatus, route: Route) -> float:
    """From a mode to the nearest other one that the same beams reach."""
    eta, frequencies_hz = spin_lamb_dicke(apparatus)[route.beam_pair], apparatus.mode_frequencies_hz
    reached = (eta > eta[route.mode] / 20) & (np.arange(len(eta)) != route.mode)
    own_hz = frequencies_hz[route.mode]
    return float(np.abs(frequencies_hz[reached] - own_hz).min(initial=own_hz))


def _merits(apparatus: Apparatus) -> np.ndarray:
    """(EIT pairs, Raman pairs, modes): high for a mode that is cooled and driven on its own."""
    eta = spin_lamb_dicke(apparatus)
    spacing = [spacing_hz(apparatus, Route(mode=m, beam_pair=p)) for p, m in np.ndindex(eta.shape)]
    cooled = np.sqrt([beams.lamb_dicke_squared for beams in apparatus.eit])
    # The higher mode is shaken less by the carrier.
    return cooled[:, None] * eta * np.reshape(spacing, eta.shape) * apparatus.mode_frequencies_hz**2


def route_of_raman(apparatus: Apparatus, beam_pair: int) -> tuple[Route, int]:
    """A Raman pair's best mode, and the EIT pair that cools it."""
    merits = _merits(apparatus)[:, beam_pair]
    eit_pair, mode = np.unravel_index(np.argmax(merits), merits.shape)
    if merits.max() < 1:
        raise apparatus.ions.refusal(f"no EIT pair cools a mode that raman.{beam_pair} reaches")
    return Route(mode=int(mode), beam_pair=beam_pair), int(eit_pair)


def route_of_eit(apparatus: Apparatus, eit_pair: int) -> Route:
    merits = _merits(apparatus)[eit_pair]
    beam_pair, mode = np.unravel_index(np.argmax(merits), merits.shape)
    if merits.max() < 1:
        raise apparatus.ions.refusal(f"no Raman pair reaches a mode that eit.{eit_pair} cools")
    return Route(mode=int(mode), beam_pair=int(beam_pair))


def knob_array(layout: Layout) -> np.ndarray:
    """The EIT knobs as `mode_damping` takes them; an idle pair gets a harmless detuning."""
    return np.array([[k.detuning_hz or 1e8, k.pump_rabi_hz, k.probe_rabi_hz] for k in layout.eit])


def typical_layout(
    apparatus: Apparatus, route: Route, eit_pair: int, *, pump: float = 1.0
) -> Layout:
    """One EIT pair on resonance with one mode; `pump` then scales its pump's Rabi frequency."""
    low, high = (bounds[eit_pair] for bounds in eit_bounds(apparatus))
    mode_hz = apparatus.mode_frequencies_hz[route.mode]
    reachable_hz = (high[1] / _PUMP_HEADROOM) ** 2 / (4 * mode_hz) - mode_hz
    detuning_hz = min(_TYPICAL_DETUNING * apparatus.eit[eit_pair].linewidth_hz, reachable_hz)
    detuning_hz = float(np.clip(detuning_hz, low[0], high[0]))
    pump_hz = float(resonant_rabi_hz(mode_hz, detuning_hz))

    def layout(pump_hz: float, probe_hz: float) -> Layout:
        pump_hz, probe_hz = np.minimum([pump_hz, probe_hz], high[1:]).tolist()
        own = EitKnobs(detuning_hz=detuning_hz, pump_rabi_hz=pump_hz, probe_rabi_hz=probe_hz)
        knobs = (own if pair == eit_pair else _OFF for pair in range(len(apparatus.eit)))
        return Layout(routes=(route,), eit=tuple(knobs))

    trial = layout(pump_hz, pump_hz / 20)
    damping_hz = max(mode_damping(apparatus, knob_array(trial))[0][route.mode], 1e-3)
    probe_hz = trial.eit[eit_pair].probe_rabi_hz * (_TYPICAL_DAMPING_HZ / damping_hz) ** 0.5
    return layout(pump * pump_hz, min(probe_hz, pump_hz / 5))


def cooling_light(apparatus: Apparatus, eit_pair: int) -> list[Channel]:
    layout = typical_layout(apparatus, route_of_eit(apparatus, eit_pair), eit_pair)
    return cooling_channels(layout, apparatus)


def typical_coupling_hz(apparatus: Apparatus, route: Route) -> float:
    """As strong as the light, the drive and the neighbouring modes allow, up to 100 kHz."""
    light_hz = apparatus.largest_coupling_hz(route.beam_pair)[route.mode] / 1.5
    limits = (light_hz, apparatus.largest_drive_hz / 2.5, spacing_hz(apparatus, route) / 15)
    return float(min(_TYPICAL_COUPLING_HZ, *limits))


def tone_light(
    apparatus: Apparatus, route: Route, coupling_hz: float, beat_hz: float
) -> list[Channel]:
    """The reference beam and one tone."""
    eta = float(spin_lamb_dicke(apparatus)[route.beam_pair, route.mode])
    tone = ToneSetting(
        mode=route.mode,
        beam_pair=route.beam_pair,
        device=apparatus.lab.raman[route.beam_pair].tones.devices[0],
        beat_hz=beat_hz,
        odf_rabi_hz=coupling_hz / eta,
        lamb_dicke=eta,
    )
    return force_channels([tone], apparatus)


def force_light(apparatus: Apparatus, beam_pair: int) -> list[Channel]:
    route, _ = route_of_raman(apparatus, beam_pair)
    beat_hz = float(apparatus.mode_frequencies_hz[route.mode])
    return tone_light(apparatus, route, typical_coupling_hz(apparatus, route), beat_hz)
