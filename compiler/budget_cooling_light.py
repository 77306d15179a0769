"""The budget item for EIT light that reaches the spin ion, with the cures worked out."""

import math
from contextlib import suppress

from ..hardware.apparatus import Apparatus
from ..hardware.beams import unit_vector
from ..hardware.budget_item import BudgetItem
from ..hardware.eit_beams import EitArm
from ..hardware.qubit import SpinLight, coherence_decay_per_s, fastest_decay_per_s
from ..hardware.species import known_species
from ..model.errors import InputError
from ..model.units import format_quantity
from .budget_scales import HOPELESS, Run, budget_item, per_second
from .settings import Layout
from .words import hertz

# The error that the remedies aim for.
_TOLERABLE = 0.05
# Isotopes lie within this of each other, and other elements far beyond.
_SAME_LASER_HZ = 1e11


def _by_arm(layout: Layout, apparatus: Apparatus) -> list[tuple[int, EitArm, SpinLight]]:
    return [
        (number, arm, arm.on_spin(knobs.detuning_hz, (rabi_hz / arm.peak_rabi_hz) ** 2))
        for number, (beams, knobs) in enumerate(zip(apparatus.eit, layout.eit, strict=True))
        for arm, rabi_hz in ((beams.pump, knobs.pump_rabi_hz), (beams.probe, knobs.probe_rabi_hz))
    ]


def _total(layout: Layout, apparatus: Apparatus) -> SpinLight:
    return SpinLight.total(light for _, _, light in _by_arm(layout, apparatus))


def _focusing(run: Run) -> str:
    """For each beam that is too bright, the fraction and the waist that would do."""
    ions, arms = run.apparatus.ions, _by_arm(run.settings.layout, run.apparatus)
    allowed_per_s = _TOLERABLE / run.duration_s / len(arms)
    cures = []
    for number, arm, light in arms:
        rate_per_s = fastest_decay_per_s(light.rates)
        if rate_per_s > allowed_per_s:
            fraction = arm.beam.spin_fraction * allowed_per_s / rate_per_s
            apart_m = min(abs(ions.positions_m[ions.lit[number]] - ions.positions_m[ions.spin]))
            across_m = apart_m * math.sqrt(max(1 - unit_vector(arm.beam.direction)[2] ** 2, 0.0))
            waist = format_quantity(across_m * math.sqrt(-2 / math.log(fraction)), "m", 2)
            how = f"a waist of {waist}" if across_m > 0.1 * apart_m else "turn it off the axis"
            cures.append(f"{arm.key}.spin_fraction ≤ {fraction:.1g} ({how})")
    return f"focus the light on the coolant until {' and '.join(cures)}" if cures else ""


def _with_coolant(apparatus: Apparatus, name: str, polarisation: str) -> Apparatus:
    lab, coolants = apparatus.lab, apparatus.ions.coolants
    ions = tuple(name if n in coolants else ion for n, ion in enumerate(lab.crystal.ions))
    changes = {
        "crystal": lab.crystal.model_copy(update={"ions": ions}),
        "eit": tuple(pair.model_copy(update={"polarisation": polarisation}) for pair in lab.eit),
    }
    return Apparatus(lab.model_copy(update=changes))


def _other_coolant(run: Run, rate_per_s: float) -> str:
    """The isotope and pump polarisation that scatter least at the same EIT settings."""
    ions, rates = run.apparatus.ions, {}
    line_hz = ions.species[ions.coolants[0]].line_hz(0)
    for name, species in known_species(run.lab.species).items():
        if (
            species.has_levels
            and not species.nuclear_spin
            and abs(species.line_hz(0) - line_hz) < _SAME_LASER_HZ
        ):
            for polarisation in ("sigma+", "sigma-"):
                with suppress(InputError):  # That crystal may not hold together.
                    other = _with_coolant(run.apparatus, name, polarisation)
                    rates[name, polarisation] = coherence_decay_per_s(
                        _total(run.settings.layout, other).rates
                    )
    (name, polarisation), best_per_s = min(rates.items(), key=lambda entry: entry[1])
    another_element = "a coolant of another element would remove it"
    if best_per_s > 0.8 * rate_per_s:
        return another_element
    isotope = f"{name} as the coolant with a {polarisation} pump"
    return f"{isotope} would give {per_second(best_per_s)}, and {another_element}"


def cooling_light_item(run: Run) -> BudgetItem:
    light = (
        _total(run.settings.layout, run.apparatus) if run.settings.layout.damped else SpinLight()
    )
    rate_per_s = coherence_decay_per_s(light.rates)
    size = run.decay_error(fastest_decay_per_s(light.rates))
    if not rate_per_s:
        return budget_item("cooling light on the spin", 0.0, "none reaches it", "none needed")
    remedies = (_focusing(run), _other_coolant(run, rate_per_s))
    return budget_item(
        "cooling light on the spin",
        size,
        f"the spin decoheres at {per_second(rate_per_s)}, in "
        f"{format_quantity(1 / rate_per_s, 's', 2)} against a run of "
        f"{format_quantity(run.duration_s, 's', 3)}; the drive takes up its shift of "
        f"{hertz(light.shift_hz, 3)}",
        "; ".join(filter(None, remedies)),
        fatal=size > HOPELESS,
    )
