import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from shapely import LineString

from edge.config.crs import projection_of
from edge.errors import InputError
from edge.geo import on_map
from tests.geo.support import NO_CRS, street
from tests.web.support import leak_at, make_result, make_site


def placed(site, *leaks):
    return on_map(site, make_result(site, leaks))


def test_a_leak_and_its_alternatives_follow_the_bends():
    other = {"pipe": "main", "position_m": 250}
    result = placed(street(), leak_at("street", 150, alternatives=[other]))
    [leak] = result.leaks
    assert (leak.x, leak.y) == pytest.approx((651509.903, 313227.27), abs=0.01)
    assert (leak.alternatives[0].x, leak.alternatives[0].y) == pytest.approx((651359.903, 313177.27), abs=0.01)
    assert not result.warnings


def test_latitude_and_longitude_are_those_of_a_known_point():
    """Caister water tower stands at the tee."""
    [leak] = placed(street(), leak_at("street", 0)).leaks
    assert (leak.latitude, leak.longitude) == pytest.approx((52.65798, 1.71605), abs=5e-5)


def test_degrees_as_coordinates_are_measured_on_the_ground():
    """At 60° north a degree of longitude is half as long, so this corner is halfway along."""
    site = street(
        ("EPSG:27700", "EPSG:4326"),
        *[("651109.903", "9.9946"), ("651409.903", "10"), ("651509.903", "10.0018")],
        *[("313177.27", "60"), ("313277.27", "60.0009")],
    )
    [leak] = placed(site, leak_at("street", 100)).leaks
    assert (leak.longitude, leak.latitude) == (leak.x, leak.y) == pytest.approx((10.0018, 60), abs=5e-6)


points = st.tuples(st.integers(-500, 500), st.integers(-500, 500))


@given(st.lists(points, min_size=2, max_size=6), st.floats(0, 1))
def test_any_route_agrees_with_an_independent_library(route, share):
    nodes = [{"id": name, "x": x, "y": y} for name, (x, y) in (("tank", route[0]), ("end", route[-1]))]
    site = make_site(node=nodes)
    site = site.model_copy(update={"pipe": (site.pipe[0].model_copy(update={"vertices": route[1:-1]}),)})
    [leak] = placed(site, leak_at("main", 2000 * share)).leaks
    line = LineString(route)
    expected = line.interpolate(share * line.length).coords[0] if line.length else route[0]
    assert (leak.x, leak.y) == pytest.approx(expected, abs=1e-3)
    assert leak.latitude is None


def test_a_site_without_coordinates_or_without_the_pipe_changes_nothing():
    result = make_result(make_site(), [leak_at("gone", 400)])
    assert on_map(make_site(), result) == on_map(street(), result) == result


def test_a_pipe_drawn_without_its_bends_is_warned_of_once():
    site = street(("vertices = [[651509.903, 313177.27]]", ""))
    [warning] = on_map(site, placed(site, leak_at("street", 150))).warnings
    assert "pipe street is 200 m long but 141 m on the map" in warning


def test_without_pyproj_the_rest_is_given_and_the_lack_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    projection_of.cache_clear()
    result = placed(street(), leak_at("street", 150))
    projection_of.cache_clear()
    assert (result.leaks[0].x, result.leaks[0].latitude) == (651509.903, None)
    assert "pipesonar[geo]" in result.warnings[0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ([("EPSG:27700", "EPSG:277000")], r'line 4: \[site\]: crs "EPSG:277000" is not a known'),
        ([("EPSG:27700", "")], "line 4.*not a known"),
        ([("EPSG:27700", "EPSG:5701")], "line 4.*does not place x and y"),
        ([("EPSG:27700", "EPSG:4326")], 'line 12.*"works".*far outside the area of "WGS 84"'),
        ([("[[651509.903, 313177.27]]", "[[651509.903, 3131772.7]]")], 'line 42.*"street".*far outside'),
        ([("y = 313277.27", "")], 'line 22.*"hydrant": there is x but no y'),
        ([("x = 651409.903\ny = 313177.27", "")], 'line 15.*node "tee" has no x and y, though'),
        ([('[[node]]\nid = "tee"\nx = 651409.903\ny = 313177.27', "")], r'line 25.*"main": node "tee" has no x'),
        ([("\nx =", "\n# x ="), ("\ny =", "\n# y =")], "line 4.*no node has coordinates"),
        ([("\nx =", "\n# x ="), ("\ny =", "\n# y ="), NO_CRS], "line 42.*vertices need x and y"),
    ],
)
def test_a_mistake_in_the_coordinates_is_refused_with_its_row(changes, words):
    with pytest.raises(InputError, match=words):
        street(*changes)
