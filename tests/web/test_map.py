"""The map, the echo against a baseline and the wall's profile, in a real browser."""

import json
import math
import urllib.error
import urllib.request

import pytest
from selenium.webdriver import ActionChains, Keys

from edge.web.documents import site_document
from edge.web.schematic import MOST_DRAWN
from tests.web.browser import DESKTOP, PHONE
from tests.web.support import SERIES, Source, leak_at, make_analysis, make_site, served
from tests.web.town import ECHO_M, WORN_MAIN, surveyed, town, wall

TOWN = town()
OTHER = {"pipe": "E4.2", "position_m": 50}
LEAKING = surveyed(TOWN, [leak_at("N4.2", 53.85, alternatives=[OTHER], flow_if_slit_l_s=0.31)], baseline_name="winter")


def point(browser, kind):
    symbol = f"#map .symbol.{kind}"
    return complex(browser.middle(symbol), browser.middle(symbol, "y", "height"))


def pixels_per_metre(browser):
    """The alternative lies 150 m from the hydrant, in a straight line."""
    return abs(point(browser, "alternative") - point(browser, "valve")) / 150


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_the_map_is_to_scale_named_and_coloured_with_the_leak_on_its_bend(show, browser, width):
    show(TOWN, LEAKING, width)
    scale = pixels_per_metre(browser)
    assert browser.box("#map .scale-bar path")["width"] / scale == pytest.approx(
        float(browser.text("#map .scale-bar text").removesuffix(" m")), rel=0.02
    )
    assert (point(browser, "leak") - point(browser, "valve")) / scale == pytest.approx(120 - 50j, abs=2)
    assert {"3.2", "5.2", "Leak"} <= set(browser.texts("#map text"))
    colours = "return [...document.querySelectorAll('#map .reach, #map .blind')].map((e) => getComputedStyle(e).stroke)"
    assert len(set(browser.run(colours))) == 6
    for text in ("To scale.", "up to 10 mm²", "Boundary", "5862 m in 113 stretches"):
        assert text in browser.text("#network")
    assert "Reservoir" not in browser.text("#network")
    for text in (
        "54 m from node 4.3",
        "154 m along the pipes from the hydrant",
        "latitude 52.482",
        "0.310 L/s if a slit",
    ):
        assert text in browser.text("#verdict")
    assert 'the baseline "winter"' in browser.text("#verdict")


def test_the_map_moves_by_buttons_mouse_keys_and_fingers(show, browser):
    show(TOWN, LEAKING)
    browser.run("document.querySelector('#network').scrollIntoView()")
    scale, start, surface = pixels_per_metre(browser), point(browser, "leak"), browser.find(".map")

    def reaches(factor):
        browser.until(lambda: pixels_per_metre(browser) == pytest.approx(factor * scale, rel=0.02))

    drag = ActionChains(browser.driver, duration=0).move_to_element(surface).click_and_hold()
    drag.move_by_offset(-60, 30).release().perform()
    browser.until(lambda: point(browser, "leak") - start == pytest.approx(-60 + 30j, abs=1))
    browser.click("#network [aria-label='Zoom in']")
    reaches(2)
    surface.send_keys("-", Keys.ARROW_LEFT)
    reaches(1)

    x, y = browser.middle(".map"), browser.middle(".map", "y", "height")
    for kind, apart in (("touchStart", 40), ("touchMove", 50), ("touchMove", 60), ("touchEnd", None)):
        fingers = [{"id": side, "x": x + way * apart, "y": y} for side, way in enumerate((-1, 1))] if apart else []
        browser.driver.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    reaches(1.5)
    browser.click("[aria-label='Show the whole site']")
    browser.until(lambda: len(browser.texts("#map .symbol.boundary")) == 2)

    at = point(browser, "alternative") - 15 * pixels_per_metre(browser)
    browser.driver.execute_cdp_cmd("Input.dispatchMouseEvent", {"type": "mouseMoved", "x": at.real, "y": at.imag})
    browser.wait_for("#map .readout", "150 mm cast iron · leaks from 46 mm² would be seen")
    assert browser.text("#map .readout").startswith("E4.2, 3")
    assert browser.errors() == []


def test_the_echo_opens_on_today_over_the_baseline_and_their_difference(show, browser):
    show(TOWN, LEAKING)
    assert browser.texts("#echo h3") == ["Today over the baseline", "Today minus the baseline"]
    assert browser.texts("#plateau .legend li") == ["Baseline", "Today"]
    for chart in ("#plateau", "#difference"):
        plot = browser.box(f"{chart} .plot")
        assert 0.3 < (browser.middle(f"{chart} .mark path") - plot["x"]) / plot["width"] < 0.7
        heads = [float(text.replace("−", "-")) for text in browser.texts(f"{chart} .axes text[text-anchor=end]")[:-1]]
        assert ECHO_M / 2 <= max(heads) - min(heads) < 3 * ECHO_M, "the 6 m reflections beside it are left out"


def test_no_leak_leads_with_how_much_it_covers(show, browser):
    show(TOWN, surveyed(TOWN), PHONE)
    assert browser.text("#verdict .statement").startswith("This covers 2646 m of the site's 8508 m (31 %). Leaks from")
    assert browser.texts("#difference .line")


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_the_wall_is_plotted_under_its_pipe(show, browser, width):
    site = make_site()
    show(site, make_analysis(site, wall=WORN_MAIN, wall_note="a lost lining would look the same"), width)
    on_pipe, slow, even = map(browser.box, (".drawing .worn", ".drawing .slow path", ".drawing .even path"))
    assert (slow["x"], slow["width"]) == pytest.approx((on_pipe["x"], on_pipe["width"]), abs=1)
    assert on_pipe["y"] < even["y"] < slow["y"]
    assert "600 to 800 m: 1052 m/s, 12 % slow, as if 4.6 mm thick. A lost lining" in browser.text("#wall")


def test_a_wall_among_several_pipes_gets_a_close_up_and_none_gets_its_reason(show, browser):
    site = make_site(SERIES)
    show(site, make_analysis(site, wall=[wall("lower", 0, 600, 1190), wall("removed since", 0, 9, 900)]))
    assert browser.texts(".close-up:has(.wall-profile) h3") == ["Pipe lower"]
    show(site, make_analysis(site, wall_note="the two directions cannot be told apart"))
    assert browser.text("#wall") == "Wall. The two directions cannot be told apart."
    assert not browser.texts(".wall-profile")


def test_a_large_site_without_coordinates_is_drawn_around_its_valve():
    drawn = [pipe["id"] for pipe in site_document(town(30, 30, mapped=False))["pipes"] if pipe["path"]]
    assert len(drawn) == MOST_DRAWN
    assert "E3.2" in drawn
    assert "E28.29" not in drawn


def test_a_site_in_feet_without_a_crs_is_drawn_in_metres():
    site = make_site(node=[{"id": "tank", "x": 0, "y": 0}, {"id": "end", "x": 0, "y": 6500}])
    assert math.dist(*site_document(site)["pipes"][0]["path"]) == pytest.approx(6500 * 0.3048)


def test_coordinates_that_are_a_sketch_are_not_called_to_scale(show, browser):
    site = make_site(SERIES, node=[{"id": name, "x": x, "y": 0} for x, name in enumerate(("tank", "a", "b", "end"))])
    show(site, make_analysis(site))
    assert browser.text("#network .caption").startswith("Only roughly to scale")


def test_the_page_has_a_map_before_any_survey_and_then_offers_geojson(browser):
    source, fetch = Source(TOWN), urllib.request.build_opener(urllib.request.ProxyHandler({})).open
    with served(source) as url:
        browser.open(url)
        browser.wait_for("#map .pipe")
        source.add(surveyed(TOWN))
        browser.wait_for("#history", "Covers 2646 m")
        with fetch(browser.find("#downloads a[href$='.geojson']").get_property("href")) as response:
            assert response.headers["Content-Type"] == "application/geo+json"
            assert {each["properties"]["kind"] for each in json.load(response)["features"]} == {"reach", "blind"}
        with fetch(f"{url}metrics") as response:
            assert 'pipesonar_covered_meters{site="town"} 2646' in response.read().decode()
        assert browser.errors() == []
    site = make_site()
    with served(Source(site).add(make_analysis(site))) as url, pytest.raises(urllib.error.HTTPError) as refusal:
        fetch(f"{url}surveys/1/map.geojson")
    with refusal.value as answer:
        assert (answer.code, b"needs coordinates" in answer.read()) == (404, True)
