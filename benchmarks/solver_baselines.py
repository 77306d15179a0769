"""The same maps from QuTiP, set up as a careful user would.

Three runs give the whole map, the Liouvillian or hierarchy is built once and is sparse, and no
states are stored. Time is in units of the last time, so that the options mean the same everywhere.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import qutip
from qutip.solver.heom import BosonicBath, HEOMSolver

from ionbath.model.spin_boson import SpinBoson
from ionbath.model.units import angular

_PAULIS = [qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()]
_STARTS = [qutip.projection(2, 0, 0), qutip.projection(2, 1, 1), qutip.projection(2, 0, 1)]


class Baseline(NamedTuple):
    solver: str
    """Either "mesolve" or "HEOM"."""
    truncation: int
    """Fock levels of each mode, or the depth of the hierarchy."""
    method: str = "vern7"
    rtol: float = 1e-6

    def __str__(self) -> str:
        return f"{self.solver} {self.truncation}, {self.method}, rtol {self.rtol:.0e}"

    def runs(self, model: SpinBoson, times_s: np.ndarray) -> Iterator[np.ndarray]:
        """⟨σx⟩, ⟨σy⟩, ⟨σz⟩ from |↑⟩⟨↑|, |↓⟩⟨↓| and |↑⟩⟨↓| in turn; each of shape (T, 3)."""
        options = {"method": self.method, "rtol": self.rtol, "atol": self.rtol / 100}
        options |= {"nsteps": 10**7, "normalize_output": False, "store_states": False}
        run = _mesolve if self.solver == "mesolve" else _heom
        times, scale = times_s / times_s[-1], angular(float(times_s[-1]))
        spin = scale / 2 * (model.bias_hz * _PAULIS[2] - model.tunneling_hz * _PAULIS[0])
        for result in run(model, spin, times, scale, self.truncation, options):
            yield np.array(result.expect).T


def expected_runs(maps: np.ndarray) -> list[np.ndarray]:
    """What `Baseline.runs` should give for these maps."""
    one, x, y, z = np.moveaxis(maps[:, 1:], -1, 0)
    return [one + z, one - z, x + 1j * y]


def map_error(differences: list[np.ndarray]) -> float:
    """The largest error of a map element, from the errors of the three runs."""
    up, down, coherence = differences
    columns = [(up + down) / 2, (up - down) / 2, coherence.real, coherence.imag]
    return float(np.abs(columns).max())


def _mesolve(
    model: SpinBoson, spin: Any, times: np.ndarray, scale: float, levels: int, options: Any
) -> Iterator[Any]:
    dims = [2] + [levels] * len(model.modes)
    hamiltonian, jumps = qutip.expand_operator(spin, dims, 0), []
    paulis = [qutip.expand_operator(pauli, dims, 0) for pauli in _PAULIS]
    for position, mode in enumerate(model.modes, 1):
        a = qutip.expand_operator(qutip.destroy(levels), dims, position)
        hamiltonian += scale * mode.frequency_hz * a.dag() * a
        hamiltonian -= scale * mode.coupling_hz / 2 * paulis[2] * (a + a.dag())
        rate = 2 * scale * mode.damping_hz
        jumps += [math.sqrt(rate * (mode.nbar + 1)) * a, math.sqrt(rate * mode.nbar) * a.dag()]
    solver = qutip.MESolver(qutip.liouvillian(hamiltonian, jumps).to("csr"), options=options)
    thermal = [qutip.thermal_dm(levels, mode.nbar) for mode in model.modes]
    for start in _STARTS:
        yield solver.run(qutip.tensor(start, *thermal), times, e_ops=paulis)


def _heom(
    model: SpinBoson, spin: Any, times: np.ndarray, scale: float, depth: int, options: Any
) -> Iterator[Any]:
    # The strength sits in the coupling operator, which keeps the auxiliary operators near 1.
    strongest_hz = max(abs(mode.coupling_hz) for mode in model.modes)
    real, imaginary, rates = [], [], []
    for mode in model.modes:
        for sign in (1, -1):
            weight = (mode.coupling_hz / strongest_hz) ** 2 / 2
            real.append(weight * (2 * mode.nbar + 1))
            imaginary.append(-1j * sign * weight)
            rates.append(scale * complex(mode.damping_hz, sign * mode.frequency_hz))
    bath = BosonicBath(scale * strongest_hz / 2 * _PAULIS[2], real, rates, imaginary, rates)
    solver = HEOMSolver(spin, bath, depth, options={**options, "progress_bar": False})
    for start in _STARTS:
        yield solver.run(start, times, e_ops=_PAULIS)
