"""Turns an EPANET model (.inp) into a site file."""

from edge.epanet.choices import Choices
from edge.epanet.site_file import import_epanet

__all__ = ["Choices", "import_epanet"]
