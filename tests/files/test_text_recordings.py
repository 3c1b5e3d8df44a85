from datetime import datetime, timedelta

import numpy as np
import pytest

from edge.errors import InputError
from edge.files import load_recordings, options
from edge.files.formats.plain import shot_csv
from edge.files.tables import lines
from pipeline.shot import Shot
from tests.files.support import (
    HEAD,
    SECOND_SENSOR,
    SITE,
    TIME,
    assert_is_the_sample,
    read,
    site,
    table,
    with_line,
)

PLAIN = table()
GERMAN = table("Zeit [s];Druck [bar];Temperatur [°C]", "{t:.3f};{bar:.5f};12.5").replace(".", ",")


def stamped(pattern, start=datetime(2026, 1, 31, 23, 59, 58), separator=","):
    return lambda t, h: f"{(start + timedelta(seconds=t)).strftime(pattern)}{separator}{h:.3f}"


FORMS = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "code page": GERMAN.encode("cp1252"),
    "cyrillic title": ("Насосная станция\n" + PLAIN).encode("cp1251"),
    "old line ends": PLAIN.replace("\n", "\r"),
    "doubled line ends": PLAIN.replace("\n", "\r\r\n"),
    "no last line end": PLAIN.rstrip(),
    "titles": "North main, test 3\n\nOperator,J\nDate,2026-01-05\nChannels,1\n" + PLAIN,
    "many numbered settings": "".join(f"Setting {n},{n}\n" for n in range(200)) + PLAIN,
    "comments": "# logger 7\n" + with_line(PLAIN, 1, "time_s,head_m\n# pressure, filtered"),
    "commented heading": "Test 3, north\n# " + PLAIN,
    "units row": table("Time,Pressure,Flow\ns,kPa,L/s", lambda t, h: f"{t:.3f},{h * 9.81:.3f},5.8"),
    "bracketed units row": table("t\tp\n[ms]\t[bar]", "{ms:.0f}\t{bar:.5f}"),
    "group row": table("Logger,Hydrant 4\ntime_s,head_m"),
    "campbell": table(
        '"TOA5","North","CR6","1234"\n"TIMESTAMP","RECORD","Press"\n"TS","RN","mH2O"\n"","","Smp"',
        lambda t, h: f'"2026-01-05 10:00:0{t:g}",{round(t * 500)},{h}',
    ),
    "units in comments": "# time unit: ms\n# pressure unit: bar\n" + table("time,pressure", "{ms:.0f},{bar:.5f}"),
    "empty rows": with_line(PLAIN, 1, "time_s,head_m\n").replace("\n1.000", "\n,\n  \n1.000") + ",,\n\n",
    "trailing separators": table(row="{t:.3f},{h:.3f},,"),
    "empty first column": table(",time_s,head_m", ",{t:.3f},{h:.3f}"),
    "row numbers": table(",time_s,head_m", "{i},{t:.3f},{h:.3f}"),
    "footer": PLAIN + "End of data\nMaximum,50.1\n",
    "quoted": table('"time_s","head_m","note"', '"{t:.3f}","{h:.3f}","calm, dry"'),
    "notes with line breaks": table("time_s,note,head_m", '{t:.3f},"calm,\ndry ""again""\ntoday",{h:.3f}'),
    "inch marks": 'A 6" main\n' + table('time_s,head_m,4" valve', "{t:.3f},{h:.3f},1"),
    "dashes for units": table("time_s,head_m\n-,-"),
    "quoted decimal commas": table(row=lambda t, h: f'"{t:.3f}","{h:.3f}"'.replace(".", ",")),
    "spaces": table("Time (s)   Pressure (bar)", "  {t:.3f}   {bar:.5f}"),
    "spaces and decimal commas": table("time_s head_m", "{t:.3f} {h:.3f}").replace(".", ","),
    "spaces and time stamps": table("timestamp head_m", stamped("%Y-%m-%d %H:%M:%S.%f", separator=" ")),
    "exponents": table(row="{t:.6E},{h:.6e}"),
    "extra columns": table("state,Flow (L/s),Level (m),Pressure (m),t_s", "ok,5.8,2.5,{h},{t:.3f}"),
    "temperature called T": table("T (°C),Time (ms),P (Pa)", "12,{ms:.0f},{pa:.1f}"),
    "feet": table("time_s,head_ft", lambda t, h: f"{t},{h / 0.3048}"),
    "psi": table("Time (sec),PT1 (psig)", lambda t, h: f"{t},{h * 1.4228202}"),
    "megapascals": table("TIME_S,PRESSURE_MPA", lambda t, h: f"{t},{h * 0.00981}"),
    "absolute unit": table("time_s,p (bara)", lambda t, h: f"{t},{h * 0.0981 + 1.01325}"),
    "absolute name": table("time_s,p_abs_kPa", lambda t, h: f"{t},{h * 9.81 + 101.325}"),
    "absolute comment": "# pressure: absolute\n" + table("time_s,p_kPa", lambda t, h: f"{t},{h * 9.81 + 101.325}"),
    "absolute elsewhere": "Air pressure (absolute): 1013 hPa\n" + table("time_s,head_m,Tank pressure abs", "{t},{h},2"),
    "thousands commas": table("time_s,p_Pa", '{t:.3f},"{pa:,.1f}"'),
    "thousands commas only": table("time_s\tp_Pa", "{t:.3f}\t{pa:,.0f}"),
    "thousands points": table("t (s);p (Pa)", "{t:.3f};{pa:_.0f}").replace(".", ",").replace("_", "."),
    "thousands in milliseconds": table("time_ms\thead_m", "{ms:,.0f}\t{h:.4f}"),
    "iso stamps": table("timestamp,head_m", stamped("%Y-%m-%dT%H:%M:%S.%fZ")),
    "zoned stamps": table("timestamp,head_m", stamped("%Y-%m-%d %H:%M:%S.%f+01:00")),
    "american stamps": table("Date Time,head_m", stamped("%m/%d/%Y %I:%M:%S.%f %p")),
    "german stamps": table(
        "Zeit;head_m", lambda t, h: f"01.02.2026 10:00:{t:06.3f};{h}".replace(".", ",").replace("01,02,", "01.02.")
    ),
    "date and time apart": table("Date,Time,head_m", stamped("%d/%m/%Y,%H:%M:%S.%f")),
    "whole-second stamps": table("timestamp,head_m", stamped("%Y-%m-%d %H:%M:%S")),
    "stamps beside seconds": table("stamp,head_m,elapsed_s", "2026-01-05 10:00,{h},{t}"),
    "epoch": table("timestamp,head_m", lambda t, h: f"{1_800_000_000 + t:.3f},{h}"),
    "stated rate": "Sample rate: 500 Hz\n" + table("head_m", "{h:.3f}"),
    "stated rate in a row": "Sample Rate (kHz),0.5\n" + table("head_m,flow_l_s", "{h:.3f},5.8"),
    "stated interval": "# dt = 2 ms\n" + table("Druck (mWS)", "{h:.3f}").replace(".", ","),
    "stated rate and counter": "# sample_rate_hz=500\n" + table("sample,head_m", "{i},{h:.3f}"),
    "statements only": "Rate,500 Hz\nUnit,m\n" + table("", "{h:.3f}"),
}


@pytest.mark.parametrize("block", [lines.BLOCK_CHARACTERS, 1000])
@pytest.mark.parametrize("form", FORMS)
def test_reads_the_same_samples_from_every_form(tmp_path, monkeypatch, form, block):
    monkeypatch.setattr(lines, "BLOCK_CHARACTERS", block)
    assert_is_the_sample(read(tmp_path, FORMS[form]))


@pytest.mark.parametrize(
    ("content", "asks_for", "answer"),
    [
        (table("time_s,pressure", "{t},{bar}"), "--unit", {"unit": "bar"}),
        (table("time,head_m", "{ms},{h}"), "--time-unit", {"time_unit": "ms"}),
        (table("time,head_m", "{ms},{h}"), "--time-unit", {"rate_hz": 500}),
        (table("head_m", "{h}"), "--rate", {"rate_hz": 500}),
        ("Sample rate: 2,000 Hz\n" + table("head_m", "{h}"), "--rate", {"rate_hz": 500}),
        (table("time_s,p1_bar,p2_bar", "{t},1.0,{bar}"), "--column", {"column": "P2_bar"}),
        (table("time_s,Supply (bar),Return (bar)", "{t},{bar},1.0"), "--column", {"column": "2"}),
        ("Vertical Units,V\n" + table("time_s,CH1", "{t},{bar}"), "sensor.transducer", {"unit": "bar"}),
        (table("time_s,head_m,head_m", "{t},1.0,{h}"), "--column", {"column": "3"}),
        (table("time_s,pt9_head_m"), "sensor that the site lacks", {"column": {"pt1": "pt9_head_m"}}),
        (table("time_s,time_ms,head_m", "0,{ms},{h}"), "--time-column", {"time_column": "time_ms"}),
        (table("time_s,head_m", "0,{h}"), "--time-column none", {"time_column": "none", "rate_hz": 500}),
        (table(""), "--unit", {"column": "2", "unit": "m", "time_column": "1", "time_unit": "s"}),
        (table("time_s,ch1 (raw)"), "unit", {"unit": "m"}),
    ],
    ids=lambda value: str(value)[:24],
)
def test_asks_for_what_the_file_leaves_open(tmp_path, content, asks_for, answer):
    with pytest.raises(InputError, match=asks_for):
        read(tmp_path, content)
    assert_is_the_sample(read(tmp_path, content, **answer))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time_s,head_m\n", "no rows of numbers"),
        ("time_s,head_m\n0,40\n", "fewer than two"),
        (table("time_s", "{t}"), "no pressure column"),
        (table(row="{t},"), "has no numbers"),
        (with_line(PLAIN, 2, "0.0.0,40.0"), 'line 2: "0.0.0"'),
        (with_line(PLAIN, 100, "0.196,OVER"), 'line 100: "OVER"'),
        (with_line(PLAIN, 100, "SENSOR FAULT"), 'line 100: "SENSOR FAULT"'),
        (with_line(PLAIN, 900, "1.796,4O.1"), 'line 900: "4O.1" in column "head_m"'),
        (with_line(PLAIN, 900, "1.796,1,040.5"), "line 900: there are 3 values for 2 columns"),
        (with_line(PLAIN, 900, "1.700,40.1"), "line 900: time runs backwards"),
        (with_line(GERMAN, 900, "1,796;4.9;12"), 'line 900: "4.9"'),
        (with_line(GERMAN, 900, "1,796;4.905;12"), 'line 900: "4.905"'),
        (table(row="T+{t},{h}"), "neither bare numbers nor time stamps"),
        (PLAIN + table(""), "line 1502: time runs backwards"),
        (PLAIN.replace(".", ","), "line 2: there are 4 values"),
        (table("Time,Pressure\ns,V"), '"Pressure" in "V" is not in a unit of pressure'),
        (table("time_s,pressure_mA"), "not in a unit of pressure"),
        (table("time_s,head_m\ns,bar"), 'both "bar" and "m"'),
        (b"\x1f\x8b\x08" + bytes(50), "gzip"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), ".xls"),
        (np.random.default_rng(1).bytes(20_000), "not text"),
        ("1," * 200_000, "far too long"),
    ],
    ids=lambda value: ascii(value)[:24],
)
def test_names_the_cause_when_a_file_cannot_be_read(tmp_path, content, message):
    with pytest.raises(InputError, match=r"shot\.csv") as refusal:
        read(tmp_path, content)
    assert message in str(refusal.value)


@pytest.mark.parametrize("answer", [{"unit": "bar"}, {"time_unit": "ms"}, {"rate_hz": 1000}])
def test_a_flag_may_not_contradict_the_file(tmp_path, answer):
    with pytest.raises(InputError, match="--"):
        read(tmp_path, PLAIN, **answer)


@pytest.mark.parametrize("cell", ["", "NaN", "inf", "n/a", "#DIV/0!", "9.9e37"])
def test_a_missing_value_is_a_defect_and_is_not_patched(tmp_path, cell):
    shot = read(tmp_path, "# title\n\n" + with_line(PLAIN, 700, f"1.396,{cell}"))
    assert shot.defect == "the pressure is missing at line 702"
    assert np.isnan(shot.head[0, 698])
    assert read(tmp_path, with_line(PLAIN, 2, f"{cell},40.0")).defect == "the time is missing at line 2"


def test_without_a_time_column_an_empty_row_may_be_a_lost_sample(tmp_path):
    assert "line 701" in read(tmp_path, with_line(table("head_m", "{h}"), 700, ""), rate_hz=500).defect


def test_a_sample_counter_shows_a_gap(tmp_path):
    assert "gap" in read(tmp_path, with_line(table("sample,head_m", "{i},{h}"), 700, None), rate_hz=500).defect


@pytest.mark.parametrize(
    "content", [PLAIN, table("time_s;head_m", "{t:.3f};{h:.3f}").replace(".", ",")], ids=["point", "comma"]
)
@pytest.mark.parametrize("lost", range(2, 13))
def test_a_last_line_that_was_cut_off_is_left_out(tmp_path, content, lost):
    shot = read(tmp_path, content[:-lost] + "\0" * 40 * (lost % 2))
    assert shot.defect is None
    np.testing.assert_array_equal(shot.head[0], HEAD[:-1])


def test_columns_go_to_sensors_by_name(tmp_path):
    two = SITE + SECOND_SENSOR
    shot = read(tmp_path, table("time_s,PT2 (m),pt9_head_m,pt1_head_m,pt1 temperature", "{t},7,8,{h},12"), two)
    assert shot.sensors == ("pt1", "pt2")
    np.testing.assert_array_equal(shot.head, [HEAD, np.full(len(HEAD), 7)])
    assert read(tmp_path, table("time_s,pt2_head_m"), two).sensors == ("pt2",)
    with pytest.raises(InputError, match="which of the sensors"):
        read(tmp_path, PLAIN, two)


@pytest.mark.parametrize("other", ["pt2", "PT1", "time", "a,b", "7", "abs", "inlet (bar)", "pt1-b"])
def test_the_plain_form_is_read_back_whatever_the_sensors_are_called(tmp_path, other):
    written = Shot(np.array([HEAD, HEAD - 1]), 1024.0, ("pt1", other), defect="3 samples\nwere lost")
    shot = read(tmp_path, shot_csv(written), SITE + SECOND_SENSOR.replace("pt2", other))
    assert (shot.sensors, shot.sample_rate, shot.defect) == (written.sensors, 1024, "3 samples were lost")
    np.testing.assert_allclose(shot.head, written.head, atol=1e-5)


def test_too_many_samples_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(options, "MOST_SAMPLES", len(TIME) - 1)
    with pytest.raises(InputError, match="limit of 1,499 samples"):
        read(tmp_path, PLAIN)


def test_too_large_a_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(options.LARGEST_FILE + 1)
    with pytest.raises(InputError, match="the limit is 2,000 MB"):
        load_recordings(tmp_path / "huge.csv", site())
