"""A bath's correlation function over a run as a short sum of damped oscillations.

What is fitted is L(t) averaged over time steps, the second differences of the line shape
g(t) = ∫₀ᵗ∫₀ˢ L. They are finite even where L(0) is not. Poles are added one by one and refined
together by variable projection.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg import solve_triangular
from scipy.optimize import least_squares

from .felt_bath import FeltBath, TooLargeError

MAX_POLES = 40
_RAD_PER_SAMPLE = 2.5
_REFINEMENTS = 25
# As a share of the misfit so far. Less lets terms cancel; more takes more terms.
_RIDGE = 0.5


class Term(NamedTuple):
    """exp(−γt)·(a cos ωt + b sin ωt) with complex a and b; without ω there is no b."""

    decay: float
    frequency: float
    amplitudes: np.ndarray

    @property
    def strength(self) -> float:
        return float(np.linalg.norm(self.amplitudes))


@dataclass(frozen=True)
class Exponentials:
    """L(t) ≈ Σ terms + 2·white·δ(t)."""

    terms: tuple[Term, ...]
    white: float
    error: float
    """The largest change of the map that the misfit can cause in second order."""


def fit_exponentials(bath: FeltBath, *, tolerance: float) -> Exponentials:
    """The fewest terms, as far as a greedy search finds, whose `error` meets the tolerance."""
    samples = _Samples(bath)
    fit = _Fit(samples, np.zeros((0, 2)), ridge=1e-12)
    while (error := fit.error()) > tolerance:
        if fit.pole_count >= MAX_POLES:
            raise TooLargeError(f"{MAX_POLES} exponentials fit L(t) only to {error:.1g}")
        fit = fit.extended()
    return fit.result(error)


class _Samples:
    """η₀ = g(h) and ηⱼ = g(tⱼ + h) − 2g(tⱼ) + g(tⱼ − h), and the spin's view of them."""

    def __init__(self, bath: FeltBath) -> None:
        self.top = max(bath.top_frequency, 2 * bath.spin_band)
        count = max(64, math.ceil(self.top / _RAD_PER_SAMPLE), math.ceil(1.5 * bath.spin_band))
        self.step, self.spin_band = 1 / count, bath.spin_band
        self.times = self.step * np.arange(count - 1)
        self.values = _step_averages(bath, count)
        self.size = float(np.linalg.norm(self.values)) or 1.0
        self.seen = self.filtered(self.values.view(float).reshape(-1, 2)) / self.size

    def filtered(self, columns: np.ndarray) -> np.ndarray:
        """A low pass: the spin averages over what is faster than its own motion."""
        from scipy.signal import lfilter  # Slow to import, and few commands get here.

        memory = math.exp(-self.spin_band * self.step)
        return np.asarray(lfilter([1 - memory], [1, -memory], columns, axis=0))

    def second_order_error(self, misfit: np.ndarray) -> float:
        """max |∫₀ᵗ∫₀ˢ δL(τ) exp(iντ)| over the run and over the spin's frequencies ν."""
        times = self.step * np.arange(len(misfit))
        probes = np.linspace(-self.spin_band, self.spin_band, 2 * math.ceil(self.spin_band / 2) + 1)
        turned, turn = (
            misfit * np.exp(1j * probes[0] * times),
            np.exp(1j * np.diff(probes)[0] * times),
        )
        largest = 0.0
        for _ in probes:
            largest = max(largest, np.abs(turned.cumsum().cumsum()).max())
            turned *= turn
        return float(largest)


def _step_averages(bath: FeltBath, count: int) -> np.ndarray:
    """The ηⱼ; baby and giant steps keep the number of exponentials small."""
    phases = bath.frequencies / count
    weights = bath.weights * (np.sinc(phases / (2 * np.pi)) / count) ** 2
    steps = np.arange(math.isqrt(count) + 1)[:, None]
    total = np.zeros(len(steps) ** 2, complex)
    for block in np.array_split(np.arange(len(phases)), len(phases) // 4096 + 1):
        baby = np.exp(-1j * steps * phases[block])
        giant = np.exp(-1j * len(steps) * steps * phases[block]) * weights[block]
        total += (giant @ baby.T).ravel()
    # An imaginary part at t = 0 has no effect, because σz² = 1.
    total[0] /= 2
    return total[:count]


class _Fit:
    """The best amplitudes for given poles (γ, ω). The first sample has a free amplitude.

    The ridge keeps out pairs of large terms that cancel, which a hierarchy resolves badly.
    """

    def __init__(self, samples: _Samples, poles: np.ndarray, *, ridge: float) -> None:
        self.samples, self.poles, self.ridge = samples, poles, ridge
        self.turning = poles[:, 1] != 0
        self._waves = np.exp(np.outer(samples.times, 1j * poles[:, 1] - poles[:, 0]))
        self._basis = np.zeros((len(samples.values), 1 + self.pole_count))
        self._basis[0, 0] = 1
        self._basis[1:, 1:] = np.hstack(
            [np.real(self._waves), np.imag(self._waves)[:, self.turning]]
        )
        seen = samples.filtered(self._basis)
        squares = np.sum(seen[:, 1:] ** 2, axis=0)
        squares[np.flatnonzero(self.turning)] += squares[len(poles) :]
        norms = np.sqrt(squares[: len(poles)])
        penalty = ridge * np.diag(np.r_[0, norms, norms[self.turning]])
        self._span, triangle = np.linalg.qr(np.vstack([seen, penalty]))
        target = np.vstack([samples.seen, np.zeros((len(penalty), 2))])
        self._amplitudes = solve_triangular(triangle, self._span.T @ target)
        self.residual = self._span @ (self._span.T @ target) - target
        self.misfit = float(np.linalg.norm(self.residual[: len(seen)]))

    @property
    def pole_count(self) -> int:
        return len(self.poles) + int(self.turning.sum())

    def error(self) -> float:
        model = self.samples.size * self._basis @ (self._amplitudes @ [1, 1j])
        return self.samples.second_order_error(model - self.samples.values)

    def extended(self) -> "_Fit":
        """With one more decay or one more oscillation, whichever fits better."""
        ridge = self._next_ridge()
        starts = (np.vstack([self.poles, pole]) for pole in self._best_new_poles())
        fits = [_Fit(self.samples, poles, ridge=ridge)._refined() for poles in starts]
        best = min(fits, key=lambda fit: np.linalg.norm(fit.residual))
        # Misfit that only the ridge causes would draw the next pole onto an earlier one.
        while best._next_ridge() < 0.7 * best.ridge:
            best = _Fit(self.samples, best.poles, ridge=best._next_ridge())._refined()
        return best

    def _next_ridge(self) -> float:
        return max(_RIDGE * self.misfit / float(np.linalg.norm(self.samples.seen)), 1e-10)

    def _best_new_poles(self) -> np.ndarray:
        """The decay and the oscillation that overlap most with the residual."""
        samples, length = self.samples, 4 * (fft.next_fast_len(len(self.samples.values)) or 1)
        decays = np.geomspace(0.5, samples.top / 2, 12)
        envelopes = np.exp(-np.outer(decays, samples.times))
        envelopes /= np.linalg.norm(envelopes, axis=1, keepdims=True)
        residual = self.residual[1 : len(samples.values)]
        spectra = np.asarray(fft.rfft(envelopes[:, None] * residual.T, length))
        frequencies = 2 * np.pi * fft.rfftfreq(length, samples.step)
        power = (np.abs(spectra) ** 2).sum(axis=1)[:, frequencies < samples.top]
        row, column = np.unravel_index(power.argmax(), power.shape)
        turning = decays[row], max(frequencies[column], decays[row] / 2)
        # Just off the grid, so that it never repeats an earlier pole.
        return np.array([(1.01 * decays[power[:, 0].argmax()], 0.0), turning])

    def _refined(self) -> "_Fit":
        """Variables are log(1 + γ) and ω in units of the pole's width."""
        widths, latest = 1 + self.poles[self.turning, 0], {}

        def at(values: np.ndarray) -> _Fit:
            if values.tobytes() not in latest:
                poles = np.c_[np.expm1(values[: len(self.poles)]), np.zeros(len(self.poles))]
                poles[self.turning, 1] = values[len(self.poles) :] * widths
                latest.clear()
                latest[values.tobytes()] = _Fit(self.samples, poles, ridge=self.ridge)
            return latest[values.tobytes()]

        top, count = self.samples.top, len(self.poles)
        lower = np.r_[np.zeros(count), 1e-3 / widths]
        upper = np.r_[np.full(count, math.log1p(top)), top / widths]
        start = np.r_[np.log1p(self.poles[:, 0]), self.poles[self.turning, 1] / widths]
        solution = least_squares(
            lambda values: at(values).residual.ravel() / self.misfit,
            start.clip(lower, upper),
            lambda values: at(values)._jacobian(widths) / self.misfit,  # pyright: ignore[reportArgumentType]
            (lower, upper),
            ftol=1e-3,
            max_nfev=_REFINEMENTS,
        )
        return at(solution.x)

    def _complex_amplitudes(self) -> np.ndarray:
        """C with samples = Re(C·waves); shape (terms, 2), for Re L and Im L."""
        amplitudes = self._amplitudes[1 : 1 + len(self.poles)].astype(complex)
        amplitudes[self.turning] -= 1j * self._amplitudes[1 + len(self.poles) :]
        return amplitudes

    def _jacobian(self, widths: np.ndarray) -> np.ndarray:
        """Kaufman's approximation: the model's derivative, projected off the basis."""
        samples = self.samples
        slopes = -samples.times[:, None, None] * self._waves[:, None] * self._complex_amplitudes().T
        both = [slopes.real * (1 + self.poles[:, 0]), slopes.imag[..., self.turning] * widths]
        columns = np.zeros((len(self._span), 2 * self.pole_count))
        stacked = np.concatenate(both, axis=2).reshape(len(samples.times), -1)
        columns[1 : len(samples.values)] = samples.filtered(stacked)
        return (columns - self._span @ (self._span.T @ columns)).reshape(-1, self.pole_count)

    def result(self, error: float) -> Exponentials:
        """Undo the averaging over a step."""
        step, size = self.samples.step, self.samples.size
        exponents = step * (1j * self.poles[:, 1] - self.poles[:, 0]) - 1e-9
        growth = np.expm1(exponents)
        amplitudes = size * self._complex_amplitudes() * ((exponents / growth / step) ** 2)[:, None]
        first = amplitudes[:, 0] @ ((growth - exponents) * (step / exponents) ** 2)
        parts = np.c_[amplitudes.real @ [1, 1j], -amplitudes.imag @ [1, 1j]]
        terms = (
            Term(*pole.tolist(), part[: 1 + turning])  # pyright: ignore[reportCallIssue]
            for pole, part, turning in zip(self.poles, parts, self.turning, strict=True)
        )
        return Exponentials(
            tuple(terms), (size * self._amplitudes[0, 0] - first.real) / step, error
        )
