"""One line of an error budget."""

from pydantic import NonNegativeFloat

from ..model.frozen import Frozen


class BudgetItem(Frozen):
    """An effect that the spin-boson model leaves out, or a condition that it needs."""

    name: str
    size: NonNegativeFloat
    """Estimated largest error in an element of the dynamical map over the run."""
    detail: str
    """The figures behind the size."""
    remedy: str
    fatal: bool = False
    """Whether the effect alone keeps the run from showing the model's physics."""
