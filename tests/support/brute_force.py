"""The master equation of a passage, integrated as it stands from QuTiP's operators."""

import numpy as np
import qutip
from scipy.integrate import solve_ivp

TAU = 2 * np.pi


def brute_force_map(passage, levels, optical_phases=8):
    """The 4×4 map. All beat notes share one optical phase, which is averaged over."""
    paulis = [qutip.qeye(2), qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()]
    motion = [qutip.thermal_dm(size, n) for size, n in zip(levels, passage.nbar, strict=True)]
    inputs = np.array([qutip.tensor(pauli / 2, *motion).full() for pauli in paulis])
    outputs = np.array([np.kron(pauli.full(), np.eye(np.prod(levels))) for pauli in paulis])
    total = np.zeros((4, 4))
    for theta in np.arange(optical_phases) / optical_phases:
        states = inputs
        for start, duration, conditions in passage.timed():
            operators = _operators(passage, conditions, levels, theta)
            states = _integrate(states, *operators, [start * 1e6, (start + duration) * 1e6])
        total += np.einsum("iab,jba->ij", outputs, states).real
    return total / optical_phases


def _integrate(states, hamiltonian, jumps, span):
    dissipator = qutip.liouvillian(None, jumps).to("csr").data.as_scipy()

    def slope(t, flat):
        turned = -1j * hamiltonian(t).full() @ flat.reshape(states.shape)
        damped = (dissipator @ flat.reshape(4, -1).T).T.reshape(states.shape)
        return (turned + turned.conj().swapaxes(1, 2) + damped).ravel()

    solution = solve_ivp(slope, span, states.ravel(), "DOP853", span[1:], rtol=1e-5, atol=1e-6)
    return solution.y[:, -1].reshape(states.shape)


def _operators(passage, conditions, levels, theta):
    """In units of microseconds."""

    def lift(operator, position):
        factors = [qutip.qeye(size) for size in (2, *levels)]
        factors[position] = operator
        return qutip.tensor(factors).to("csr")

    def rotating(operator, hz, turns):
        def wave(t):
            return np.exp(-1j * TAU * (hz * 1e-6 * t + turns))

        half = operator.to("dense") * TAU * 1e-6 / 2
        return [[half, wave], [half.dag(), lambda t: np.conj(wave(t))]]

    lowers = [lift(qutip.destroy(size), n + 1) for n, size in enumerate(levels)]
    z, raising = lift(qutip.sigmaz(), 0), lift(qutip.sigmap(), 0)
    energy = sum(hz * a.dag() * a for hz, a in zip(passage.mode_hz, lowers, strict=True))
    terms = [TAU * 1e-6 * (energy + conditions.qubit_hz / 2 * z)]
    if drive := conditions.drive:
        terms += rotating(drive.rabi_hz * raising, drive.frequency_hz, drive.phase_turns)
    for force in conditions.forces:
        phase = sum(eta * (a + a.dag()) for eta, a in zip(force.lamb_dicke, lowers, strict=True))
        pushes_hz = force.push_hz(passage.nbar).tolist()
        push = sum(p * (a + a.dag()) for p, a in zip(pushes_hz, lowers, strict=True))
        wave = (force.odf_rabi_hz * z + force.common_rabi_hz) * (1j * phase).expm() + 1j * push
        terms += rotating(wave, force.beat_hz, force.phase_turns + theta)
    rates = conditions.spin_rates
    jumps = [(rates.raise_per_s, raising), (rates.lower_per_s, raising.dag())]
    jumps += [(rates.dephasing_per_s / 2, z), *zip(conditions.cooling_per_s, lowers, strict=True)]
    jumps += zip(conditions.heating_per_s, [a.dag() for a in lowers], strict=True)
    return qutip.QobjEvo(terms), [np.sqrt(rate * 1e-6) * jump for rate, jump in jumps if rate]
