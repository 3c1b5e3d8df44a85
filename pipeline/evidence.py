"""What a person looks at to judge a result. It is stored with the result, but is too large to publish."""

from dataclasses import dataclass

from pipeline.result import Document, Place, Result


class Trace(Document):
    """One sensor's averaged head, with the models if a fit was reached. Time zero is then the first front.

    `baseline_m` is the baseline's recording, carried over to this day's wave speed, flow and closing curve.
    """

    sensor: str
    start_s: float
    step_s: float
    measured_m: tuple[float, ...]
    intact_m: tuple[float, ...] | None = None
    fitted_m: tuple[float, ...] | None = None
    baseline_m: tuple[float, ...] | None = None


class Echo(Place):
    """When a leak's first echo reaches the first trace's sensor."""

    time_s: float


class ScoreCurve(Document):
    """A method's score along one pipe. Each method's highest score over all pipes is 1."""

    method: str
    pipe: str
    position_m: tuple[float, ...]
    score: tuple[float, ...]


class Evidence(Document):
    traces: tuple[Trace, ...] = ()
    echoes: tuple[Echo, ...] = ()
    curves: tuple[ScoreCurve, ...] = ()


@dataclass(frozen=True)
class Analysis:
    result: Result
    evidence: Evidence
