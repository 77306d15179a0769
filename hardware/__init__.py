"""The apparatus: species, crystal, beams, cooling, detection, wiring and timeline."""

from .apparatus import Apparatus
from .budget_item import BudgetItem
from .crystal import Crystal, normal_modes
from .lab import Lab, built_in_labs, load_lab

__all__ = ["Apparatus", "BudgetItem", "Crystal", "Lab", "built_in_labs", "load_lab", "normal_modes"]
