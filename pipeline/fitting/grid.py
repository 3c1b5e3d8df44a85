"""Moves between samples in time and spectra at s = σ + iω.

A pipe still rings when its record ends. The exponential window exp(-σt) damps what would wrap round, so a truncated
record is modelled exactly. Spectra reach 1.5 times the Nyquist frequency and alias just as the samples did.
"""

import math

import numpy as np

from pipeline.arrays import Complexes, Floats

PADDING = 1.55
WRAP_ROUND_NEPERS = 10.0


class LaplaceGrid:
    """For `count` samples `step` apart, from time zero."""

    def __init__(self, step: float, count: int) -> None:
        self.step, self.count = step, count
        self._size = _fast_size(PADDING * count + 32)
        self.damping = WRAP_ROUND_NEPERS / (self._size * step)
        bins = np.arange(3 * self._size // 4)
        self.s: Complexes = np.asarray(self.damping + 2j * np.pi * bins / (self._size * step), dtype=complex)
        self.per_s: Complexes = 1 / self.s
        self.taper: Floats = np.sin(np.pi / 2 * np.clip((1 - bins / len(bins)) / 0.15, 0, 1)) ** 2
        self.times: Floats = step * np.arange(count, dtype=np.float64)
        self.fine_times: Floats = step / 2 * np.arange(2 * count + 32, dtype=np.float64)
        self._growth = np.exp(self.damping * self.times) / step
        self._fine_growth = np.exp(self.damping * self.fine_times) / (step / 2)

    def to_time(self, spectrum: Complexes) -> Floats:
        half = self._size // 2
        folded = spectrum[..., : half + 1].copy()
        folded[..., half // 2 + 1 :] += spectrum[..., : half - 1 : -1].conj()
        return np.asarray(np.fft.irfft(folded, self._size)[..., : self.count] * self._growth)

    def matched(self, samples: Floats) -> Complexes:
        """The weights w for which sum(samples * to_time(spectrum)) is the real part of sum(w * spectrum)."""
        weights = np.fft.fft(samples * self._growth, self._size)[..., : len(self.s)].conj() * (2 / self._size)
        weights[..., 0] /= 2
        return np.asarray(weights)

    def to_fine_time(self, spectrum: Complexes) -> Floats:
        """At `fine_times`, where nothing aliases."""
        return np.asarray(np.fft.irfft(spectrum, 2 * self._size)[..., : len(self.fine_times)] * self._fine_growth)

    def from_fine_time(self, samples: Floats) -> Complexes:
        faded = samples / self._fine_growth
        faded[..., -24:] *= np.cos(np.linspace(0, np.pi / 2, 24)) ** 2
        return np.asarray(np.fft.rfft(faded, 2 * self._size)[..., : len(self.s)])


def _fast_size(least: float) -> int:
    """A multiple of 4 with no prime factor above 5."""
    return min(odd << max(math.ceil(math.log2(least / odd)), 2) for odd in (1, 3, 5, 9, 15, 25, 27, 45, 75))
