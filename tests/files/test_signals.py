"""Volts and milliamps, scaled by the sensor's transducer table."""

import numpy as np
import pytest

from edge import api
from edge.errors import InputError
from tests.files.support import BAR, HEAD, RATE, SITE, assert_is_the_sample, read, site, table, tdms

SHARE = HEAD / BAR / 10  # of a range of 0 to 10 bar
VOLTS, LOOP = "span_v = [1, 5]", "span_ma = [4, 20]"
BRIDGE = "span_mv_v = [0, 2]\nexcitation_v = 5"


def with_transducer(keys):
    return f"{SITE}[sensor.transducer]\nrange_bar = [0, 10]\n{keys}\n"


@pytest.mark.parametrize(
    ("keys", "heading", "values"),
    [
        (VOLTS, "Channel 1 (V)", 1 + 4 * SHARE),
        (VOLTS, "pt1_mV", 1000 + 4000 * SHARE),
        (VOLTS, "CH1\ns,Volt", 1 + 4 * SHARE),
        (LOOP, "Current [mA]", 4 + 16 * SHARE),
        (LOOP, "Loop (A)", 0.004 + 0.016 * SHARE),
        (LOOP + "\nshunt_ohm = 250", "Pressure (mA)", 4 + 16 * SHARE),
        (LOOP + "\nshunt_ohm = 250", "Pressure (V)", 1 + 4 * SHARE),
        (BRIDGE, "Bridge (mV/V)", 2 * SHARE),
        (BRIDGE, "Bridge (mV)", 10 * SHARE),
        (VOLTS + '\nreference = "absolute"\natmosphere_bar = 0.95', "ai0 (V)", 1 + 4 * (SHARE + 0.095)),
        (VOLTS + "\nheight_m = 2\nzero_offset_m = 0.5", "ai0 (V)", 1 + 4 * (SHARE - 0.15 / BAR)),
        (VOLTS + "\nheight_m = 2", "head_m", HEAD),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_signal_becomes_the_head(tmp_path, keys, heading, values):
    assert_is_the_sample(read(tmp_path, table(f"time_s,{heading}", "{t},{h}", head=values), with_transducer(keys)))


def test_the_signals_unit_may_come_from_anywhere(tmp_path):
    text, volts = with_transducer(VOLTS), 1 + 4 * SHARE
    bare = table("time_s,CH1", "{t},{h}", head=volts)
    assert_is_the_sample(read(tmp_path, bare, text, unit="V"))
    assert_is_the_sample(read(tmp_path, "Vertical Units,V\n" + bare, text))
    assert_is_the_sample(read(tmp_path, tdms(ai0=(volts, {"wf_increment": 0.002, "unit_string": "Volts"})), text))
    assert_is_the_sample(*api.shots_from_arrays(volts, site(text), rate_hz=RATE, unit="V"))


def test_the_right_column_is_scaled(tmp_path):
    text = with_transducer(VOLTS)
    beside = table("time_s,Battery (V),Temp (°C),ai0 (V)", "{t},12.6,11,{h}", head=1 + 4 * SHARE)
    assert_is_the_sample(read(tmp_path, beside, text))
    assert_is_the_sample(read(tmp_path, table("time_s,pt1 (V),pt1 (bar)", "{t},2,{bar}"), text))


@pytest.mark.parametrize(
    ("site_text", "heading", "message"),
    [
        (SITE, "p (V)", r"\[sensor.transducer\] table .* span_v"),
        (SITE, "p (mA)", r"\[sensor.transducer\] table .* span_ma"),
        (with_transducer(LOOP), "p (V)", "add shunt_ohm"),
        (with_transducer(VOLTS), "p (mA)", "correct the span"),
        (with_transducer(VOLTS), "p abs (V)", 'reference = "absolute"'),
    ],
    ids=range(5),
)
def test_a_signal_that_the_site_cannot_scale_is_refused(tmp_path, site_text, heading, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, table(f"time_s,{heading}"), site_text)


@pytest.mark.parametrize(("milliamps", "defect"), [(0.0, "wiring is open"), (20.5, "saturated")])
def test_a_failed_loop_spoils_the_shot(tmp_path, milliamps, defect):
    values = np.where(np.arange(len(HEAD)) // 100 == 7, milliamps, 4 + 16 * SHARE)
    assert defect in read(tmp_path, table("time_s,p_mA", head=values), with_transducer(LOOP)).defect
