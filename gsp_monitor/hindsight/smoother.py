"""Each gap from all the sensors' readings, before it and after it."""

from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray
from gsp_monitor.hindsight.dynamics import Dynamics, fit_dynamics
from gsp_monitor.model.model import DAY

HARMONICS, CYCLE_PRIOR = 4, 10.0  # of the day; and the readings that it takes to believe in one
SKEWED = 0.7  # beyond this skewness, values that are never negative are smoothed as square roots
ROUNDS = 3
# Frames over which the whole network's turbulence is judged, and a sensor's own.
SHARED_FRAMES, OWN_FRAMES = 3, 9


def straight_lines(table: FloatArray, times: FloatArray | None = None) -> FloatArray:
    """Between each sensor's readings, and level beyond them. NaN for one without any."""
    lines, known = np.full(table.shape, np.nan), ~np.isnan(table)
    places = np.arange(len(table)) if times is None else times
    for node in np.flatnonzero(known.any(axis=0)):
        lines[:, node] = np.interp(places, places[known[:, node]], table[known[:, node], node])
    return lines


@dataclass(frozen=True)
class Scaling:
    """From readings to swings about each sensor's usual value at that time of day."""

    root: bool
    cycle: FloatArray  # (1 + 2 harmonics, N)
    swings: FloatArray

    @classmethod
    def of(cls, table: FloatArray, times: FloatArray) -> "Scaling":
        known, readings = ~np.isnan(table), np.nan_to_num(table)
        counts = np.maximum(known.sum(axis=0), 1)
        centred = (readings - readings.sum(axis=0) / counts) * known
        centred /= np.sqrt(np.square(centred).sum(axis=0) / counts) + 1e-100
        root = bool(readings.min() >= 0 and (centred**3).sum() > SKEWED * known.sum())
        readings = np.sqrt(readings) if root else readings
        period = float(np.median(np.abs(np.diff(times)))) if len(times) > 1 else DAY
        resolved = int(np.ceil(DAY / max(period, 1e-3) / 2)) - 1
        waves = _waves(times, min(HARMONICS, resolved) if len(times) * period >= 2 * DAY else 0)
        products = (waves[:, :, None] * waves[:, None]).reshape(len(waves), -1)
        normal = (known.T @ products).reshape(-1, waves.shape[1], waves.shape[1])
        normal += np.diag([1e-12] + [CYCLE_PRIOR] * (waves.shape[1] - 1))
        cycle = np.linalg.solve(normal, (readings.T @ waves)[:, :, None])[:, :, 0].T
        swings = np.sqrt(np.square((readings - waves @ cycle) * known).sum(axis=0) / counts)
        moving = swings > 1e-9 * np.abs(cycle[0])
        swings[~moving] = np.median(swings[moving]) if moving.any() else 1
        return cls(root, np.asarray(cycle, float), swings)

    def inward(self, table: FloatArray, times: FloatArray) -> FloatArray:
        warped = np.sign(table) * np.sqrt(np.abs(table)) if self.root else table
        return np.asarray((warped - self._usual(times)) / self.swings)

    def outward(self, x: FloatArray, times: FloatArray) -> FloatArray:
        warped = self._usual(times) + self.swings * x
        return np.maximum(warped, 0) ** 2 if self.root else warped

    def _usual(self, times: FloatArray) -> FloatArray:
        return _waves(times, len(self.cycle) // 2) @ self.cycle


@dataclass(frozen=True)
class Smoother:
    scaling: Scaling
    dynamics: Dynamics

    @classmethod
    def fitted(cls, values: FloatArray, known: BoolArray, times: FloatArray) -> "Smoother":
        """To readings, and to the best estimates so far where there are none."""
        scaling = Scaling.of(values, times)
        x, weights = (
            np.nan_to_num(straight_lines(scaling.inward(values, times))),
            _continuity(times),
        )
        turbulence = _turbulence(fit_dynamics(x, weights, known).innovations(x), known)[0]
        return cls(scaling, fit_dynamics(x, weights * turbulence, known))

    def fill(self, table: FloatArray, times: FloatArray) -> FloatArray:
        known = ~np.isnan(table)
        x = np.nan_to_num(straight_lines(self.scaling.inward(table, times)))
        weights = _continuity(times) * _turbulence(self.dynamics.innovations(x), known)[1]
        x = self.dynamics.completed(x, ~known, weights)
        return np.where(known, table, self.scaling.outward(x, times))


def smooth(table: FloatArray, times: FloatArray) -> FloatArray:
    """Fit and fill in turn, with nothing to go by but the table."""
    known, scaling, continuity = ~np.isnan(table), Scaling.of(table, times), _continuity(times)
    x, by_row = np.nan_to_num(straight_lines(scaling.inward(table, times))), np.ones((1, 1))
    for _ in range(ROUNDS):
        dynamics = fit_dynamics(x, continuity * by_row, known)
        by_row, by_cell = _turbulence(dynamics.innovations(x), known)
        x = dynamics.completed(x, ~known, continuity * by_cell)
    return np.where(known, table, scaling.outward(x, times))


def _waves(times: FloatArray, harmonics: int) -> FloatArray:
    angles = np.outer(times % DAY, np.arange(1, harmonics + 1)) * (2 * np.pi / DAY)
    return np.column_stack([np.ones(len(times)), np.cos(angles), np.sin(angles)])


def _continuity(times: FloatArray) -> FloatArray:
    """(P, 1). A row after a break follows less from the one before it."""
    if not (steps := np.abs(np.diff(times))).any():
        return np.ones((len(times), 1))
    usual = np.median(steps[steps > 0])
    return np.asarray(np.maximum(np.r_[usual, steps] / usual, 1)[:, None] ** -0.5)


def _turbulence(innovations: FloatArray, known: BoolArray) -> tuple[FloatArray, FloatArray]:
    """The inverse sizes of the innovations nearby, by row and by cell."""
    squares, counts = innovations**2 * known, known.astype(float)
    rows = (_nearby(each.mean(axis=1, keepdims=True), SHARED_FRAMES) for each in (squares, counts))
    shared = np.sqrt((next(rows) + 0.06) / (next(rows) + 0.06))
    own = (_nearby(squares / shared, OWN_FRAMES) + 2) / (_nearby(counts, OWN_FRAMES) + 2)
    return (shared + 0.05) ** -0.5, (shared * np.sqrt(own) + 0.05) ** -0.5


def _nearby(table: FloatArray, width: int) -> FloatArray:
    """The sum over so many rows round each."""
    padded = np.pad(table, ((width // 2, width // 2), (0, 0)))
    return np.asarray(sum(padded[at : at + len(table)] for at in range(width)))
