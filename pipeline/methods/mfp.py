"""Matched-field processing from one sensor or more (Keramat and Duan, eq. 25-27).

The paper's scan is exact for one leak in one known pipe. The shared fit runs the same match with Green's
functions, for any layout and any number of leaks, and refines each peak jointly with the pipe's own unknowns.
On a single pipe the paper's own score is kept too, as a second curve.
"""

import numpy as np

from pipeline.detection.explanation import Explanation
from pipeline.findings import Curve, Finding
from pipeline.methods.spectral.single_main import SingleMain, is_single_main
from pipeline.methods.spectral.transfer_matrix import one_sensor_scan

CLOSED_FORM = "mfp-closed-form"


def locate(survey: Explanation) -> Finding:
    curves = [Curve(one.pipe.id, one.positions, one.scores.clip(min=0) ** 2) for one in survey.scan.profiles("leak")]
    if is_single_main(survey.fit.setting):
        curves.append(_closed_form(survey))
    return Finding(tuple(leak.as_leak() for leak in survey.leaks.values()), tuple(curves))


def _closed_form(survey: Explanation) -> Curve:
    """From the sensor nearest the valve, with each frequency weighted by the denominator that eq. 27 drops."""
    main = SingleMain(survey.intact)
    pipe, sensor = main.uniform, main.sensors[0]
    head = pipe.head(sensor) / pipe.outflow + main.departure(survey.fit.setting.observation.head)[:1]
    match = one_sensor_scan(pipe, [sensor], head, main.distances, main.weights / np.abs(pipe.outflow) ** 2)
    return main.curve(match.scores, CLOSED_FORM)
