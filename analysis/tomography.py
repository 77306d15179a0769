"""States and maps by maximum likelihood, with error bars and intervals."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .cells import Z_95, Cells
from .inversion import Inversion, with_first_row
from .likelihood import likeliest_maps, likeliest_populations, likeliest_states
from .pulses import Pulses

# Agresti and Coull's two successes and two failures, which keep an error bar from vanishing.
_ADDED_SHOTS = 4.0

Kind = Literal["process", "state", "population"]


@dataclass(frozen=True, eq=False)
class Tomography:
    """NaN marks what the scan does not determine. Errors are one sigma, low to high is 95 %.

    Errors and intervals are those of the unconstrained estimates. They do not lean on
    positivity, and so they hold at its boundary too.
    """

    kind: Kind
    maps: np.ndarray
    """Completely positive and trace-preserving; shape (T, 4, 4), as are the next three."""
    map_error: np.ndarray
    map_low: np.ndarray
    map_high: np.ndarray
    states: np.ndarray
    """Bloch vectors by time, preparation and axis; shape (T, 6, 3), as are all the rest."""
    state_error: np.ndarray
    state_low: np.ndarray
    state_high: np.ndarray
    populations: np.ndarray
    """Of the +1 outcome, from each setting's shots alone."""
    shots: np.ndarray


def reconstruct(cells: Cells, pulses: Pulses) -> Tomography:
    """Everything that the measured cells determine."""
    inversion = Inversion(cells, pulses)
    measured = cells.shots > 0
    of_maps = np.where(inversion.known, _map_rows(inversion), np.nan)
    maps, low, high = with_first_row(of_maps[[0, 2, 3]])
    error = np.pad(of_maps[1], ((0, 0), (1, 0), (0, 0)))
    states, state_error, state_low, state_high = np.where(measured, _states(inversion), np.nan)
    return Tomography(
        kind=_kind(inversion),
        maps=maps,
        map_error=error,
        map_low=low,
        map_high=high,
        states=states,
        state_error=state_error,
        state_low=state_low,
        state_high=state_high,
        populations=np.where(measured, likeliest_populations(cells), np.nan),
        shots=cells.shots,
    )


def _kind(inversion: Inversion) -> Kind:
    if inversion.known.all(axis=(1, 2)).any():
        return "process"
    return "state" if (inversion.cells.shots > 0).all(axis=2).any() else "population"


def _map_rows(inversion: Inversion) -> np.ndarray:
    """Value, error, low and high; the cells' uneven margins add in quadrature, side by side."""
    cells, coefficients = inversion.cells, inversion.coefficients
    rising, falling = np.maximum(coefficients, 0) ** 2, np.minimum(coefficients, 0) ** 2
    margins = cells.margins() ** 2
    return _with_errors(
        likeliest_maps(cells, inversion.pulses.states)[:, 1:],
        inversion.rows,
        np.einsum("taij,tja->tai", coefficients**2, cells.estimated_variance(_ADDED_SHOTS)),
        np.einsum("taij,stja->stai", rising, margins)
        + np.einsum("taij,stja->stai", falling, margins[::-1]),
        inversion.common_shifts,
    )


def _states(inversion: Inversion) -> np.ndarray:
    cells = inversion.cells
    # A state is whatever was prepared, so only errors of the measurement count.
    of_axes = np.hypot(
        inversion.pulses.axis_error[:, 0],
        np.sqrt(cells.bloch**2 @ inversion.pulses.axis_error[:, 1:].T ** 2),
    )
    return _with_errors(
        likeliest_states(cells),
        cells.bloch,
        cells.estimated_variance(_ADDED_SHOTS),
        cells.margins() ** 2,
        np.concatenate([cells.readout_shifts(cells.bloch), of_axes[None]]),
    )


def _with_errors(
    likeliest: np.ndarray,
    unbiased: np.ndarray,
    variance: np.ndarray,
    squared_margins: np.ndarray,
    common_shifts: np.ndarray,
) -> np.ndarray:
    common = np.sum(common_shifts**2, axis=0)
    down, up = np.sqrt(squared_margins + Z_95**2 * common)
    low = np.clip(unbiased - down, -1, likeliest)
    high = np.clip(unbiased + up, likeliest, 1)
    return np.array([likeliest, np.sqrt(variance + common), low, high])
