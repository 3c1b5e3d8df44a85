"""What lies between the rig and an emulated device: transducers on one side, a solenoid on the other."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from daq.protocols import Sampler, Valve
from pipeline.arrays import Floats
from pipeline.model.system import GRAVITY, WATER_DENSITY


@dataclass(frozen=True)
class Signal:
    """A linear gauge transducer that gives `zero` at 0 bar and `full` at `bar`, in the converter's units.

    Like an analogue loop it has no stops, so a pressure below its range looks like a broken wire.
    """

    zero: float
    full: float
    bar: float = 10.0

    def of(self, head: Floats) -> Floats:
        return self.zero + (self.full - self.zero) * head * WATER_DENSITY * GRAVITY / (self.bar * 1e5)


class Wiring:
    """Runs a real-time sampler without pause, as a pipe does, and hands its signals to whatever is connected."""

    def __init__(self, sampler: Sampler, signals: Sequence[Signal]) -> None:
        self.rate = 0.0
        self.listeners: list[Callable[[Floats], None]] = []
        self.cut = False  # a broken wire: no signal at all
        self.glitch: list[float] = []  # signals that replace the last samples of the next block
        self._sampler, self._signals = sampler, signals
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._run, name="wiring", daemon=True)

    @property
    def channels(self) -> int:
        return len(self._signals)

    def __enter__(self) -> Self:
        self.rate = self._sampler.start()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()
        self._sampler.close()

    def _run(self) -> None:
        while not self._done.is_set():
            heads = zip(self._signals, self._sampler.read(), strict=True)
            block = np.array([signal.of(head) for signal, head in heads]) * (not self.cut)
            if glitch := self.glitch:
                block[:, -len(glitch) :], self.glitch = glitch, []
            for listener in self.listeners:
                listener(block)


class Coil:
    """The valve's solenoid, with a timer for the device that switches it, and a limit switch that is made `at_rest`."""

    def __init__(self, valve: Valve, at_rest: Callable[[], bool] = lambda: True) -> None:
        self.at_rest = at_rest
        self.energised = False
        self.pulses = 0  # orders to energise, repeated ones included
        self._valve = valve
        self._timer: threading.Timer | None = None

    def switch(self, on: bool) -> None:
        self.pulses += on
        self.energised = on
        if on:
            self._valve.energise(math.inf)
        else:
            self._valve.make_safe()

    def after(self, seconds: float, action: Callable[[], None]) -> None:
        """Replaces the timer that is running, if any."""
        self.cancel_timer()
        self._timer = threading.Timer(seconds, action)
        self._timer.daemon = True
        self._timer.start()

    def cancel_timer(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
