"""Turns a site's tables into devices behind their interlocks."""

from edge.hardware.limits import interlocks_for
from edge.hardware.station import open_station

__all__ = ["interlocks_for", "open_station"]
