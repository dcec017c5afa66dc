"""Covariances of the readings, full or low-rank plus diagonal, behind one interface."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gsp_monitor.arrays import FloatArray, IntArray


class Covariance(Protocol):
    def diagonal(self) -> FloatArray: ...

    def column_squares(self) -> FloatArray:
        """The squared norm of each column."""

    def column(self, node: int) -> FloatArray: ...

    def columns(self, nodes: IntArray) -> FloatArray: ...

    def times(self, matrix: FloatArray) -> FloatArray: ...

    def scaled(self, factors: FloatArray) -> "Covariance":
        """The covariance once each sensor is multiplied by its factor."""


@dataclass(frozen=True)
class Full:
    matrix: FloatArray

    def diagonal(self) -> FloatArray:
        return self.matrix.diagonal().copy()

    def column_squares(self) -> FloatArray:
        squares: FloatArray = np.einsum("ij,ij->j", self.matrix, self.matrix)
        return squares

    def column(self, node: int) -> FloatArray:
        return self.matrix[node, :]

    def columns(self, nodes: IntArray) -> FloatArray:
        return self.matrix[nodes].T

    def times(self, matrix: FloatArray) -> FloatArray:
        return self.matrix @ matrix

    def scaled(self, factors: FloatArray) -> "Full":
        return Full(self.matrix * np.outer(factors, factors))


@dataclass(frozen=True)
class LowRank:
    """root @ root.T + diag(own), at a cost that is linear in N."""

    root: FloatArray
    own: FloatArray

    def diagonal(self) -> FloatArray:
        return row_squares(self.root) + self.own

    def column_squares(self) -> FloatArray:
        shared: FloatArray = np.einsum("ij,ij->i", self.root @ (self.root.T @ self.root), self.root)
        return shared + self.own * (2 * row_squares(self.root) + self.own)

    def column(self, node: int) -> FloatArray:
        return self.columns(np.array([node]))[:, 0]

    def columns(self, nodes: IntArray) -> FloatArray:
        columns = self.root @ self.root[nodes].T
        columns[nodes, np.arange(len(nodes))] += self.own[nodes]
        return columns

    def times(self, matrix: FloatArray) -> FloatArray:
        return self.root @ (self.root.T @ matrix) + (self.own * matrix.T).T

    def scaled(self, factors: FloatArray) -> "LowRank":
        return LowRank(self.root * factors[:, None], self.own * factors**2)


def row_squares(matrix: FloatArray) -> FloatArray:
    squares: FloatArray = np.einsum("ij,ij->i", matrix, matrix)
    return squares
