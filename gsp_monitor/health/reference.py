"""What the other sensors say that each should read, learned from before any fault."""

from dataclasses import dataclass

import numpy as np

from gsp_monitor.arrays import BoolArray, FloatArray, IntArray
from gsp_monitor.health.columns import means, medians, middle_and_scatter, ratio, spreads, typical

NEIGHBOURS = 10
FEWEST_ROWS = 24
RIDGE = 0.03
# This share of the weight is spread evenly, so that of two twins the one that strays is blamed.
EVEN_SHARE = 0.25
PARTS = 8  # of the reference, whose medians show how far a healthy residual wanders
STEADY = 0.4  # a wander of up to this share of the scatter


@dataclass
class Reference:
    """expected_i = sum_k w_ki t_k (a_ki + b_ki x_k) / sum_k w_ki t_k

    k runs over sensor i's neighbours, and t is the trust in each one's value x. Tables have shape
    (K, N), and arrays (N,). NaN marks a sensor that has no reference.
    """

    neighbours: IntArray
    weights: FloatArray  # w
    intercepts: FloatArray  # a
    slopes: FloatArray  # b
    centres: FloatArray
    swings: FloatArray  # the standard deviation of its readings
    couplings: FloatArray  # the spread of what is expected, over that of its readings
    scatters: FloatArray  # of its residual, in swings
    wanders: FloatArray  # of the residual's median from one part to the next, in swings

    @classmethod
    def unknown(cls, n_nodes: int) -> "Reference":
        neighbours = np.zeros((NEIGHBOURS, n_nodes), dtype=np.intp)
        return cls(neighbours, *np.zeros((3, *neighbours.shape)), *np.full((5, n_nodes), np.nan))

    def expected(
        self, values: FloatArray, trust: FloatArray | float = 1.0, nodes: IntArray | None = None
    ) -> FloatArray:
        """For one frame, (N,), or for a table of them. NaN where no neighbour has a value."""
        chosen = slice(None) if nodes is None else nodes
        neighbours, weights = self.neighbours[:, chosen], self.weights[:, chosen]
        known = ~np.isnan(values)
        trusted = (trust * known)[..., neighbours] * weights
        said = np.where(known, values, 0)[..., neighbours] * self.slopes[:, chosen]
        said += self.intercepts[:, chosen]
        return ratio(np.einsum("...kn,...kn->...n", said, trusted), trusted.sum(axis=-2))

    @property
    def unsteadiness(self) -> float:
        """Above 0 where healthy residuals wander slowly, so that the reference has seen little."""
        return max(typical(ratio(self.wanders, self.scatters)) - STEADY, 0)

    def forget(self, node: int) -> None:
        self.weights[:, node] = self.weights[self.neighbours == node] = 0
        for array in (self.centres, self.swings, self.couplings, self.scatters, self.wanders):
            array[node] = np.nan

    def renumber(self, columns: IntArray) -> None:
        """After the network has changed: `columns` has each sensor's earlier number, or -1."""
        numbers = np.full(max(columns.max(), self.neighbours.max()) + 1, -1)
        numbers[columns[columns >= 0]] = np.flatnonzero(columns >= 0)
        self.weights *= numbers[self.neighbours] >= 0
        self.neighbours = numbers[self.neighbours].clip(0)

    def learn(self, values: FloatArray, nodes: IntArray, trusted: BoolArray) -> None:
        """Of these sensors, from frames (P, N) in which all is taken to be well."""
        known, centres = ~np.isnan(values), means(values)
        swings = np.sqrt(means((values - centres) ** 2))
        moving = (known.sum(axis=0) >= FEWEST_ROWS) & (swings > 1e-12 * np.abs(centres))
        scores = np.where(known & moving, ratio(values - centres, swings), 0)
        candidates, learned = np.flatnonzero(moving & trusted), []
        theirs, there = scores[:, candidates].T, known[:, candidates].T.astype(float)
        squares = theirs**2
        for node in nodes[moving[nodes]].tolist():
            own, rows = scores[:, node], known[:, node].astype(float)
            shared = there @ rows
            likeness = theirs @ own / np.sqrt((squares @ rows) * (there @ own**2) + 1e-30)
            likeness *= (
                (shared >= FEWEST_ROWS) * (candidates != node) * (shared / rows.sum()) ** 0.1
            )
            best = np.argsort(-likeness.round(9), kind="stable")[:NEIGHBOURS]
            if len(best := candidates[best[likeness[best] > 0]]) >= 2:
                self._regress(node, best, values[known[:, node]], swings)
                learned.append(node)
        if learned:
            nodes = np.array(learned)
            self.centres[nodes], self.swings[nodes] = centres[nodes], swings[nodes]
            self._measure(values, nodes)

    def _regress(self, node: int, others: IntArray, values: FloatArray, swings: FloatArray) -> None:
        """Ridge regression with no negative weight, on each neighbour scaled to this sensor."""
        own, theirs = values[:, [node]], values[:, others]
        alongside = np.where(np.isnan(theirs), np.nan, own)
        level, levels = means(alongside), means(theirs)
        slopes = np.nan_to_num(ratio(spreads(alongside), spreads(theirs)))
        said = (level - own.mean() + slopes * (theirs - levels)) / swings[node]
        if np.isnan(said).any():
            said = np.where(np.isnan(said), np.nan_to_num(means(said.T))[:, None], said)
        target = (own[:, 0] - own.mean()) / swings[node]
        normal = said.T @ said / len(said) + RIDGE * np.eye(len(others))
        moments, used = said.T @ target / len(said), np.ones(len(others), dtype=bool)
        while (
            weights := np.linalg.solve(
                normal * np.outer(used, used) + np.diag(~used), moments * used
            )
        ).min() < 0:
            used &= weights > 0
        weights = (1 - EVEN_SHARE) * weights / max(weights.sum(), 1e-30) + EVEN_SHARE / len(others)
        slopes *= max(float(weights @ moments / (np.square(said @ weights).mean() + 1e-30)), 0.01)
        self.weights[:, node], filled = 0, (slice(len(others)), node)
        self.neighbours[filled], self.weights[filled] = others, weights
        self.slopes[filled], self.intercepts[filled] = slopes, level - slopes * levels

    def _measure(self, values: FloatArray, nodes: IntArray) -> None:
        own, expected = values[:, nodes], self.expected(values, nodes=nodes)
        residuals = (own - expected) / self.swings[nodes]
        middles, self.scatters[nodes] = middle_and_scatter(residuals)
        self.intercepts[:, nodes] += np.nan_to_num(middles) * self.swings[nodes]
        self.couplings[nodes] = ratio(spreads(expected + 0 * own), spreads(own + 0 * expected))
        # Steps between parts, so that a slow drift within the reference hardly counts as wander.
        steps = np.diff([medians(part) for part in np.array_split(residuals, PARTS)], axis=0)
        self.wanders[nodes] = np.sqrt(means(steps**2) / 2)
