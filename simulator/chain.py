"""Thermalised TEDOPA: the bath as a chain of empty oscillators, evolved as a tensor network.

The chain comes from the orthogonal polynomials of the two-sided thermal spectrum. Its free motion
is taken out by an interaction picture about the end of the run. Between two spin rotations the
coupling then acts exactly, as a displacement of every site by ±αₙ, and sites that the spin will
never reach again are traced out. Rotations and displacements alternate as in Chin's fourth-order
scheme 4A, whose double commutator is here a short kick of the coupling itself.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import expm

from ..model.progress import progress
from .chain_state import ChainState
from .felt_bath import Attempt, FeltBath, TooLargeError
from .maps import PAULIS, MapSeries, map_from_choi

MAX_SITES = 600
MAX_STEPS = 1000
# Each refinement makes both errors more than twice as small, so a change bounds what is left.
_STEP_REFINEMENT = 1.25
_TRUNCATION_REFINEMENT = 5.0


def chain_basis(
    frequencies: np.ndarray, weights: np.ndarray, displacements: np.ndarray, *, tolerance: float
) -> np.ndarray:
    """The chain's sites as rows √wₖ pₙ(ωₖ), by the Lanczos recurrence; shape (sites, modes).

    Sites are added until the norms of what they miss of `displacements`, shape (kicks, modes),
    add up to less than `tolerance`.
    """
    sites = np.zeros((min(MAX_SITES, len(weights)), len(weights)))
    missed, vector = np.sum(np.abs(displacements) ** 2, axis=1), np.sqrt(weights)
    floor = 1e-13 * missed
    for site in range(len(sites) + 1):
        if np.sqrt((missed - floor).clip(min=0)).sum() <= tolerance or site == len(weights):
            return sites[:site]
        if site < len(sites):
            for _ in range(2):
                vector = vector - (sites[:site] @ vector) @ sites[:site]
            sites[site] = vector / np.linalg.norm(vector)
            missed = missed - np.abs(displacements @ sites[site]) ** 2
            vector = frequencies * sites[site]
    raise TooLargeError(f"the chain would pass its limit of {MAX_SITES} sites")


def chain_attempts(bath: FeltBath, times: np.ndarray, *, tolerance: float) -> Iterator[Attempt]:
    """Solutions at ascending `times`, each with shorter steps and less truncation than the last."""
    steps, truncation = _first_steps(bath, tolerance), 3 * tolerance
    while True:
        _check_size(bath, steps)
        series = evolve_chain(bath, steps, truncation=truncation)
        yield Attempt(series.spline()(times), bath.error, series.method)
        steps, truncation = math.ceil(_STEP_REFINEMENT * steps), truncation / _TRUNCATION_REFINEMENT


def _first_steps(bath: FeltBath, tolerance: float) -> int:
    """Enough for the spin's motion, and for no mode to resonate with the steps themselves."""
    spin = 0.45 * bath.spin_band * (2e-3 / tolerance) ** 0.25
    return math.ceil(max(8, spin, (bath.top_frequency + bath.spin_band) / 5))


def _check_size(bath: FeltBath, steps: int) -> None:
    """A wave runs along the chain by half the band's width in sites."""
    width = bath.frequencies.max(initial=0.0) - bath.frequencies.min(initial=0.0)
    sites = min(len(bath.weights), math.ceil(width / 2))
    if sites > MAX_SITES or steps > MAX_STEPS:
        raise TooLargeError(
            f"the chain needs {sites} sites and {steps} time steps, "
            f"and the limits are {MAX_SITES} and {MAX_STEPS}"
        )


def _mode_displacements(bath: FeltBath, steps: int) -> np.ndarray:
    """αₖ = (i/2) λₖ ∫ exp(iωₖ(t − 1)) dt over each half step, with the kick; (2·steps, modes)."""
    step, frequencies = 1 / steps, bath.frequencies
    middles = np.exp(1j * np.outer(step * (np.arange(steps) + 0.5) - 1, frequencies))
    second_half = np.exp(0.25j * step * frequencies) * np.sinc(step * frequencies / (4 * np.pi))
    halves = (
        _half_step(bath, steps) - step / 2 + step / 2 * np.array([second_half.conj(), second_half])
    )
    return (0.5j * np.sqrt(bath.weights) * middles[:, None] * halves).reshape(2 * steps, -1)


def _half_step(bath: FeltBath, steps: int) -> float:
    """Half a step, and the kick h³Δ²/144 that makes the scheme one of fourth order."""
    return 0.5 / steps + bath.tunneling**2 / (144 * steps**3)


def evolve_chain(bath: FeltBath, steps: int, *, truncation: float) -> MapSeries:
    """One run, in which cutting the chain, its bonds and its levels errs by about `truncation`.

    What is cut at every step would have grown coherently, so the threshold falls with steps².
    """
    modes = _mode_displacements(bath, steps)
    kicks = modes @ chain_basis(bath.frequencies, bath.weights, modes, tolerance=truncation / 20).T
    # The norm of all that is still to come at a site and beyond it.
    to_come = np.sqrt((np.abs(kicks[:, ::-1]) ** 2).cumsum(axis=1))[::-1].cumsum(axis=0)[::-1]
    lengths = np.sum(to_come > truncation / 20, axis=1)
    outer, inner = (
        expm(0.5j * bath.tunneling * PAULIS[1] * part / steps) for part in (1 / 6, 2 / 3)
    )
    biased = expm(-0.5j * bath.bias * _half_step(bath, steps) * PAULIS[3])
    state = ChainState(int(lengths[0]), smallest_weight=0.2 * truncation / steps**2)
    chois = [state.choi()]
    for step in progress(range(steps), "TEDOPA"):
        for kick, rotation in ((2 * step, outer), (2 * step + 1, inner)):
            state.rotate(biased @ rotation)
            state.displace(kicks[kick, : lengths[kick]])
        state.rotate(outer)
        chois.append(state.choi())
    name = (
        f"TEDOPA with {lengths[0]} sites, up to {state.most_levels} levels, "
        f"bond dimension {state.widest_bond}, {steps} steps"
    )
    return MapSeries(np.linspace(0, 1, steps + 1), map_from_choi(np.array(chois)), math.nan, name)
