"""Estimates of the repeats' correlation matrix (Wang, eq. 19-22).

Snapshots and replicas are rows, real or complex. A few repeats of a long record give a huge matrix of low rank, so only
its leading eigenvectors are kept.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pipeline.arrays import Floats
from pipeline.methods.interface import NotApplicableError

Rows: TypeAlias = NDArray[np.inexact[Any]]
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Correlation:
    """Eigenvectors as rows, largest value first. Every direction outside them has the eigenvalue `floor`."""

    values: Floats
    vectors: Rows
    floor: float

    def shares(self, replicas: Rows) -> Floats:
        """How each replica's energy divides among the eigenvectors."""
        energies = np.maximum((np.abs(replicas) ** 2).sum(axis=1, keepdims=True), np.finfo(float).tiny)
        return np.asarray(np.abs(replicas @ self.vectors.conj().T) ** 2 / energies)

    def form(self, replicas: Rows, power: int) -> Floats:
        """Gᴴ Rᵖ G / Gᴴ G for each replica G."""
        shares = self.shares(replicas)
        inside = shares @ self.values**power
        if len(self.values) == self.vectors.shape[1]:
            return inside
        if power < 0 and not self.floor:
            raise NotApplicableError(f"needs {self.vectors.shape[1]} repeats to invert their sample correlation")
        return np.asarray(inside + np.maximum(1 - shares.sum(axis=1), ROUNDING) * self.floor**power)


Estimate: TypeAlias = Callable[[Rows], Correlation]


def sample_correlation(snapshots: Rows) -> Correlation:
    """The SCM, eq. 19."""
    _, singular, vectors = np.linalg.svd(snapshots, full_matrices=False)
    values = np.asarray(singular**2 / len(snapshots), dtype=np.float64)
    return Correlation(np.maximum(values, ROUNDING * values[0]), vectors, 0.0)


def diagonal_loading(snapshots: Rows) -> Correlation:
    """Eq. 20, with Ledoit and Wolf's weight. As in their estimate, the identity is scaled to the mean eigenvalue."""
    sample, (count, size) = sample_correlation(snapshots), snapshots.shape
    mean, squared = float(sample.values.sum()) / size, float(sample.values @ sample.values)
    spread = squared - size * mean**2
    error = (float(np.mean((np.abs(snapshots) ** 2).sum(axis=1) ** 2)) - squared) / count
    loading = max(error / spread, ROUNDING) if error < spread else 1.0
    return Correlation((1 - loading) * sample.values + loading * mean, sample.vectors, loading * mean)


def principal_component(snapshots: Rows) -> Correlation:
    """The PCA estimate, eq. 21-22: one leak's direction over white noise."""
    sample = sample_correlation(snapshots)
    noise = float(sample.values[1:].sum()) / (snapshots.shape[1] - 1)
    return Correlation(sample.values[:1], sample.vectors[:1], max(noise, ROUNDING * float(sample.values[0])))
