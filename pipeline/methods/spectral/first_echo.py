"""The first echo of a small reflector anywhere along a line of pipes that ends at the valve (Zhang, eq. 18-20)."""

from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Complexes, Floats
from pipeline.fitting.prediction import Prediction
from pipeline.methods.interface import NotApplicableError
from pipeline.model.admittance import Line


@dataclass(frozen=True, eq=False)
class Stretch:
    """A line beyond the sensor. `outward` is the wave that enters it; `homeward` carries a return to the sensor."""

    line: Line
    from_end: bool
    delay: float
    outward: Complexes
    homeward: Complexes

    def holds(self, pipe_id: str, position: float) -> bool:
        segment = self.line.segment
        return segment.pipe.id == pipe_id and 0 <= position - segment.offset < segment.length

    def position(self, depths: Floats) -> Floats:
        segment = self.line.segment
        return segment.offset + (segment.length - depths if self.from_end else depths)

    def echoes(self, depths: Floats) -> Complexes:
        """Of a reflection coefficient of -1 at each depth into the stretch."""
        return np.asarray(-self.outward * self.homeward * np.exp(np.outer(depths, -2 * self.line.propagation)))


def stretches(prediction: Prediction) -> list[Stretch]:
    """From the first sensor to the far end. `delay` is when a stretch's first echo arrives, after the front."""
    layout, lines = prediction.layout, prediction.field.lines
    node, found, delay = layout.valve, [], 0.0
    previous: Line | None = None
    outward = homeward = heard = np.ones_like(prediction.drive)
    passed_sensor = False
    while node not in layout.reservoirs:
        onward = [line for line in lines if line is not previous and node in (line.segment.start, line.segment.end)]
        if len(onward) != 1:
            raise NotApplicableError("needs an end valve on pipes without branches, so that a delay means one place")
        line = onward[0]
        if previous is None:
            outward = prediction.drive / line.admittance
        else:
            both = previous.admittance + line.admittance
            outward, homeward = outward * 2 * previous.admittance / both, homeward * 2 * line.admittance / both
        if node == layout.sensors[0]:
            # The sensor hears each echo twice: on its way to the shut valve, and on its way back.
            homeward, passed_sensor = (1 + heard) * prediction.pickup[0], True
        from_end = node == line.segment.end
        if passed_sensor:
            found.append(Stretch(line, from_end, delay, outward, homeward))
            delay += 2 * line.segment.length / prediction.hypothesis.wave_speed(line.segment.pipe)
        outward, homeward, heard = outward * line.transit, homeward * line.transit, heard * line.transit**2
        node, previous = line.segment.start if from_end else line.segment.end, line
    if not found:
        raise NotApplicableError("needs a sensor near the valve")
    return found
