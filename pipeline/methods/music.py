"""MUSIC (Wang, eq. 33): how little of a replica lies in the noise, which is all but the first eigenvector."""

import numpy as np

from pipeline.arrays import Floats
from pipeline.detection.explanation import Explanation
from pipeline.findings import Finding
from pipeline.methods.spectral.beamforming import beamform
from pipeline.methods.spectral.correlation import ROUNDING, Correlation, Estimate, Rows, principal_component


def power(correlation: Correlation, replicas: Rows) -> Floats:
    return 1 / np.maximum(1 - correlation.shares(replicas)[:, 0], ROUNDING)


def locate(survey: Explanation, estimate: Estimate = principal_component) -> Finding:
    return beamform(survey, power, estimate, fewest_repeats=2)
