"""Reference dynamics of damped modes: stored maps, a closed form, and QuTiP."""

import json
from pathlib import Path

import numpy as np

from ionbath.model.spin_boson import DampedMode, SpinBoson
from ionbath.model.units import angular, to_hz

CASES = json.loads((Path(__file__).parents[1] / "data" / "damped-modes.json").read_text("utf-8"))


def stored_case(name):
    """The model, the times and the maps of a stored case."""
    case = CASES[name]
    model = SpinBoson(**{key: case[key] for key in ("tunneling_hz", "bias_hz", "modes")})
    return model, np.linspace(0, case["duration_s"], len(case["map"])), np.array(case["map"])


def model_rad_s(tunneling, bias, *modes):
    """A model from angular frequencies; each mode is (ω, λ, κ, n̄)."""
    return SpinBoson(
        tunneling_hz=to_hz(tunneling),
        bias_hz=to_hz(bias),
        modes=[
            DampedMode(frequency_hz=to_hz(w), coupling_hz=to_hz(c), damping_hz=to_hz(k), nbar=n)
            for w, c, k, n in modes
        ],
    )


def dephasing_maps(model, times_s):
    """Exact for Δ = 0: the coherence is exp(−Σ λ²(2n̄+1) Re[(e^(−zt) − 1 + zt)/z²]), z = κ + iω."""
    exponent = -1j * angular(model.bias_hz) * times_s
    for mode in model.modes:
        z = angular(complex(mode.damping_hz, mode.frequency_hz))
        shape = (np.expm1(-z * times_s) + z * times_s) / z**2 if z else times_s**2 / 2
        exponent = exponent - angular(mode.coupling_hz) ** 2 * (2 * mode.nbar + 1) * shape.real
    coherence = np.exp(exponent)
    maps = np.tile(np.eye(4), (len(times_s), 1, 1))
    maps[:, 1, 1] = maps[:, 2, 2] = coherence.real
    maps[:, 1, 2], maps[:, 2, 1] = coherence.imag, -coherence.imag
    return maps


def qutip_maps(model, times_s, levels):
    """The Lindblad equation as written, in bare Fock states; `levels` has one entry a mode."""
    import qutip

    def embed(operator, position):
        factors = [qutip.qeye(size) for size in (2, *levels)]
        return qutip.tensor(*factors[:position], operator, *factors[position + 1 :])

    paulis = [qutip.qeye(2), qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()]
    spin = [embed(pauli, 0) for pauli in paulis]
    hamiltonian = angular(model.bias_hz) / 2 * spin[3] - angular(model.tunneling_hz) / 2 * spin[1]
    jumps, thermal = [], []
    for position, (mode, size) in enumerate(zip(model.modes, levels, strict=True), 1):
        a, rate = embed(qutip.destroy(size), position), 2 * angular(mode.damping_hz)
        hamiltonian += angular(mode.frequency_hz) * a.dag() * a
        hamiltonian -= angular(mode.coupling_hz) / 2 * spin[3] * (a + a.dag())
        jumps += [np.sqrt(rate * (mode.nbar + 1)) * a, np.sqrt(rate * mode.nbar) * a.dag()]
        thermal.append(qutip.thermal_dm(size, mode.nbar))
    options = {"rtol": 1e-9, "atol": 1e-11, "nsteps": 10**6, "normalize_output": False}
    solver = qutip.MESolver(qutip.liouvillian(hamiltonian, jumps).to("csr"), options=options)
    starts = [qutip.tensor(pauli / 2, *thermal) for pauli in paulis]
    return np.real([solver.run(start, times_s, e_ops=spin).expect for start in starts]).T
