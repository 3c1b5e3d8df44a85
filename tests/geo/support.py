"""A small site on the British grid: a straight main, then a street with a corner in it."""

from pathlib import Path

from edge.config.load import parse_site

STREET = """
[site]
id = "street"
crs = "EPSG:27700"

[[boundary]]
node = "works"
head_m = 50

[[node]]
id = "works"
x = 651109.903
y = 313177.27

[[node]]
id = "tee"
x = 651409.903
y = 313177.27

[[node]]
id = "hydrant"
x = 651509.903
y = 313277.27

[[pipe]]
id = "main"
from = "works"
to = "tee"
material = "steel"
length_m = 300
diameter_m = 0.2
wave_speed_m_s = 1200

[[pipe]]
id = "street"
from = "tee"
to = "hydrant"
material = "steel"
length_m = 200
diameter_m = 0.2
wave_speed_m_s = 1200
vertices = [[651509.903, 313177.27]]

[valve]
node = "hydrant"
flow_l_s = 2
closure_s = 0.02

[[sensor]]
id = "pt1"
pipe = "street"
position_m = 200
"""
NO_CRS = ('crs = "EPSG:27700"', "")


def street(*changes):
    text = STREET
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return parse_site(text, "street.toml", Path())
