"""Puts results on the map, for a site whose nodes have coordinates."""

from edge.geo.places import on_map

__all__ = ["on_map"]
