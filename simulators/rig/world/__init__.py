"""The world of a working main: all that is true of the pipes and that their site file does not say."""

from simulators.rig.world.description import ClosedEnd, FarSide, OpenWater, Pump, Repair, Town, World, Worn
from simulators.rig.world.network import Network, build_network
from simulators.rig.world.taps import draw_offs

__all__ = [
    "ClosedEnd",
    "FarSide",
    "Network",
    "OpenWater",
    "Pump",
    "Repair",
    "Town",
    "World",
    "Worn",
    "build_network",
    "draw_offs",
]
