"""The error budget: what the spin-boson model leaves out, sized over one run."""

from collections.abc import Iterable, Sequence

from ..hardware.apparatus import Apparatus
from ..hardware.budget_item import BudgetItem
from ..model.errors import InputError
from ..model.scan import Scan
from .budget_cooling_light import cooling_light_item
from .budget_motion import lindblad_items, motion_items
from .budget_scales import HOPELESS, Run, budget_item
from .budget_spin import spin_items
from .settings import Settings
from .words import hertz

#: Items of this size or more are repeated among the warnings.
NOTABLE = 0.1


def _rounding(run: Run) -> BudgetItem:
    errors = {item.quantity: item for item in run.settings.roundings}

    def off_hz(quantity: str) -> float:
        return errors[quantity].achieved_hz - errors[quantity].asked_hz

    def relative(quantity: str) -> float:
        return (
            abs(off_hz(quantity) / errors[quantity].asked_hz) if errors[quantity].asked_hz else 0.0
        )

    sizes = {
        "tunneling": run.tunneling_error(relative("tunneling")),
        "bias": run.bias_error(off_hz("bias")),
    }
    for mode, tone in zip(run.model.modes, run.settings.tones, strict=True):
        name = run.apparatus.modes[tone.mode].name
        sizes[f"frequency {name}"] = run.frequency_error(mode, off_hz(f"frequency {name}"))
        sizes[f"coupling {name}"] = run.influence(mode) * relative(f"coupling {name}")
    worst = max(sizes, key=lambda quantity: sizes[quantity])
    return budget_item(
        "rounding",
        sum(sizes.values()),
        f"worst is {worst}, off by {hertz(off_hz(worst), 2)}",
        "attenuate that channel and lower its calibration to match, so that it uses more bits",
        fatal=sizes[worst] > HOPELESS,
    )


def error_budget(
    settings: Settings,
    apparatus: Apparatus,
    scan: Scan,
    *,
    extra: Iterable[BudgetItem] = (),
    as_lorentzians: bool = True,
) -> tuple[BudgetItem, ...]:
    """Every neglected effect and validity condition, with `extra` among them, worst first.

    `as_lorentzians` is false for modes that were fitted to a bath's correlation function.
    """
    run = Run(settings, apparatus, scan.duration)
    items = (cooling_light_item(run), *spin_items(run), *motion_items(run), _rounding(run), *extra)
    items += tuple(lindblad_items(run, as_lorentzians=as_lorentzians))
    return tuple(sorted(items, key=lambda item: (not item.fatal, -item.size)))


def _sentence(item: BudgetItem) -> str:
    return f"{item.name} (error about {item.size:.2g}): {item.detail}. Remedy: {item.remedy}"


def refuse_hopeless(budget: Sequence[BudgetItem], *, force: bool = False) -> list[str]:
    """Refuse a run that cannot show the physics, unless forced. Returns the budget's warnings."""
    fatal = [f"  {_sentence(item)}." for item in budget if item.fatal]
    if fatal and not force:
        closing = "To run it anyway, set force = true under [options] in the study."
        raise InputError("\n".join(["this run cannot show the model's physics:", *fatal, closing]))
    return [_sentence(item) for item in budget if item.fatal or item.size >= NOTABLE]
