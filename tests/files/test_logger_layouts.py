"""Layouts modelled on what loggers and oscilloscopes write. Each holds the sample, and is read without a flag."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from edge.errors import InputError
from edge.files.tables import lines
from tests.files.support import BAR, HEAD, TIME, assert_is_the_sample, read, read_all, table, with_line

START = datetime(2026, 3, 4, 12, 59, 58)
BARS = "{t:.3f},{bar:.5f}"


def dated(heading, pattern):
    """`pattern` is for strftime, and may also hold {ms}, {us}, {ns}, {i}, {bar} and {kpa}."""

    def row(t, h):
        when = START + timedelta(seconds=round(t, 3))
        parts = {"ms": when.microsecond // 1000, "us": when.microsecond, "ns": 1000 * when.microsecond}
        return when.strftime(pattern).format(i=round(t * 500), bar=f"{h / BAR:.5f}", kpa=h * 9.81, **parts)

    return table(heading, row)


def side_settings():
    settings = ["Record Length,1500", "Sample Interval,2e-3", ",", "Vertical Units,bar", "Horizontal Units,s"]
    rows = table("", ",,{t:.3f},{bar:.5f},").splitlines()
    return "".join(f"{(settings[n] if n < 5 else ',') + row}\n" for n, row in enumerate(rows))


LAYOUTS = {
    "blank time heading": dated('"","Pressure Ave. (bar)"', '"%Y-%m-%dT%H:%M:%S.%f+01:00","{bar}"'),
    "blank heading over seconds": table(",p [bar]", BARS),
    "blank heading under a title": "Logger 7;north\n" + table(";Druck (bar)", "{t:.3f};{bar:.5f}").replace(".", ","),
    "blank heading last": dated("Pressure (bar),", "{bar},%H:%M:%S.%f"),
    "blank headings and a units row": dated(",,CH1\n,,bar", "%d/%m/%Y,%H:%M:%S.%f,{bar}"),
    "time heading left out": dated("Pressure (bar)", "%Y-%m-%d %H:%M:%S.%f\t{bar}"),
    "time heading left out, spaces": table("p_bar", "{t:.3f} {bar:.5f}"),
    "mean between extremes": table("t_s,P Min (bar),P Ave (bar),P Max (bar)", "{t:.3f},1,{bar:.5f},9"),
    "spaced sign": table("time_s,head_m", "+ {t:.3f},+   {h:.3f}"),
    "spaced minus": table("time_s;head_m", lambda t, h: f"{'-+'[t >= 1]} {abs(t - 1):.3f};+ {h}".replace(".", ",")),
    "spaced sign among spaces": table("time_s head_m", lambda t, h: f"{'-+'[t >= 1]} {abs(t - 1):.3f}  + {h}"),
    "microseconds apart": dated("NO.,Date,Time,us,kPa,A1234", "{i},%Y/%m/%d,%H:%M:%S,{us},+ {kpa:.3f},LLLL"),
    "milliseconds apart": dated("No.,Date&Time,ms,CH1\nNO.,Time,ms,bar", "{i},%Y/%m/%d %H:%M:%S,{ms},{bar}"),
    "milliseconds called time": dated("Clock,Time (ms),p_bar", "%H:%M:%S,{ms},{bar}"),
    "a column for each part": dated("Year,Day,Hour,Minute,Second,Millisecond,p_bar", "%Y,%j,%H,%M,%S,{ms},{bar}"),
    "seconds and nanoseconds": dated("sec,nsec,p_bar", "%s,{ns},{bar}"),
    "stamps beside elapsed time": table("Stamp,ms,p_bar", lambda t, h: f"10:00:{t:06.3f},{t * 1000:.0f},{h / BAR}"),
    "unit before a serial number": dated(
        '"Plot Title: 7"\n"#","Date Time, GMT+01:00","Pres, bar (LGR S/N: 20, SEN S/N: 20)","Temp, °C (LGR S/N: 20)"',
        "{i},%m/%d/%y %I:%M:%S.%f %p,{bar},11.2",
    ),
    "absolute beside the air's": table(
        "t_s;Abs Pres, kPa (S/N 5);Abs Pres Barom., kPa (S/N 6)", lambda t, h: f"{t};{h * 9.81 + 101.325};101.3"
    ),
    "unit in the middle": table("Time s [#1],Pressure bar CH2", BARS),
    "unit first": table("time_s,bar_hydrant", BARS),
    "unit among other words": table('time_s,"Pressure (bar, S/N 4711)"', BARS),
    "unit after a range": table("time_s,Pressure (0-1000 kPa) [bar] #2", BARS),
    "metres before a serial number": table('time_s,"Head, m (S/N: 4711)"'),
    "units in settings": "Horizontal Units,s\nRecord Length,1500\nVertical Units,bar\n\n" + table("TIME,CH1", BARS),
    "units by axis": "X Unit: ms\nY Unit: bar\n" + table("X,Y", "{ms:.0f},{bar:.5f}"),
    "units by channel": "CH1 unit = V\nCH2 unit = bar\n" + table("time_s,CH1,CH2", "{t},12.1,{bar}"),
    "units lined up": "Vertical Units,V,bar\nProbe,1,1\n" + table("TIME,CH1,CH2", "{t},12.1,{bar}"),
    "units lined up below": table("Time,CH1,CH2\nUnit,degC,bar", "{t},12.1,{bar}"),
    "unit after its channel": "Vertical Units,CH1:bar\n" + table("Second,CH1", BARS),
    "units in German": "Zeiteinheit;ms\nEinheit;bar\n" + table("Zeit;Kanal 1", "{ms:.0f};{bar:.5f}"),
    "units above the names": table("ms,bar\nTime,Pressure", "{ms:.0f},{bar:.5f}"),
    "units in words": "# time in ms\n# pressure in bar\n" + table("time,pressure", "{ms:.0f},{bar:.5f}"),
    "units in the cells": table("time,pressure", "{t:.3f} s,{bar:.5f}bar"),
    "units in a column": table("time_s,Value,Unit", "{t:.3f},{bar:.5f},bar"),
    "units after a space": table("time_s pressure", "{t:.3f} {bar:.5f} bar"),
    "settings at the side": side_settings(),
    "settings like the rows": '"BlockSize",1500\n"VUnit","bar"\n"HResolution",2e-3\n"HOffset",-1\n'
    + table("", ",{bar}"),
    "start and increment": table("X,CH1,Start,Increment,\nSequence,bar,-1.0e+00,2.0e-03", "{i},{bar:.5e},"),
    "increment of two channels": table("X,CH1,CH2,Start,Increment\nSequence,Volt,bar,0,0.002", "{i},5,{bar},"),
    "start and step in the first row": table("p_bar,t0 (s),dt (ms)", "{bar}").replace(
        f"{HEAD[0] / BAR}\n", f"{HEAD[0] / BAR},-1,2\n", 1
    ),
    "step in the heading": table("Time(s),CH1 (bar),t0 = -1s, tInc = 2e-03,", ",{bar},,"),
    "step in settings": "t0\t0\ndelta t\t0.002\n" + table("Y (bar)", "{bar}"),
    "rate given as a time": "Sample rate: 2 ms\n" + table("head_m", "{h}"),
    "numbered channels": table("x-axis,1\nsecond,bar", BARS),
    "calibration above": "0,0\n5,10\n" + table("time_s,p_bar", BARS),
    "a decimal mark for each column": table(
        "time_s\tp_bar", lambda t, h: f"{t:.3f}\t" + f"{h / BAR:.5f}".replace(".", ",")
    ),
    "a prefix apart": table("time_s,K Pa", lambda t, h: f"{t},{h * 9.81}"),
    "whole seconds and a rate": "Rate: 500 Hz\n" + dated("Time,p_bar", "%H:%M:%S,{bar}"),
    "a rising meter and a rate": "Rate: 500 Hz\n" + table("Volume,head_m", lambda t, h: f"{7 * t},{h}"),
    "start and step under their names": table("Index,p_bar,XStart,XIncrement\n,,0,0.002", "{i},{bar}"),
    "two units in one line": "Time units: ms, Pressure units: bar\n" + table("Time,CH1", "{ms:.0f},{bar}"),
    "a units row that gives none": "Vertical Units,CH1:bar,,\n" + table("Source,CH1\nSecond,Value", BARS),
    "beside a temperature": "LEVEL\nUNIT: bar\nTEMPERATURE\nUNIT: °C\n" + table("t_s,LEVEL,TEMPERATURE", BARS + ",11"),
    "separator hint": "sep=;\n" + table("time_s;head_m", "{t};{h}"),
    "days from a spreadsheet": table("Date,head_m", lambda t, h: f"{46085.5 + t / 86400:.11f},{h}"),
    "unix seconds": table("time,head_m", lambda t, h: f"{1_800_000_000 + t:.3f},{h}"),
    "morning apart": dated("Time p_bar", "%I:%M:%S.%f %p {bar}"),
}
STAMPS = [
    "%b %d, %Y %I:%M:%S.%f %p",
    "%A, %B %d, %Y %H:%M:%S.%f",
    "%a %d %b %Y %H:%M:%S.%f CET",
    "%d-%b-%Y %H:%M:%S.%f",
    "%d. %b %Y %H:%M:%S,%f",
    "%Y%m%dT%H%M%S.%fZ",
    "%Y-%m-%d_%H-%M-%S.%f",
    "%d.%m.%Y %H.%M.%S,%f",
    "%Y年%m月%d日 %H:%M:%S.%f",
    "%H:%M:%S.%f %d/%m/%Y",
    "%Y-%m-%d %H:%M:%S:{ms:03}",
    "%Y-%m-%d %H:%M:%S.{ms:03}.000.000",
    "%Y-%m-%d %H:%M:%S.%f UTC+1",
]
LAYOUTS |= {pattern: dated("Time;p_bar", pattern + ";{bar}") for pattern in STAMPS}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_reads_the_sample_from_every_layout(tmp_path, layout):
    assert_is_the_sample(read(tmp_path, LAYOUTS[layout]))


@pytest.mark.parametrize("layout", ["start and increment", "units in settings", "microseconds apart"])
def test_a_file_that_says_it_all_draws_no_warning(tmp_path, layout):
    assert read(tmp_path, LAYOUTS[layout]).notes == ()


@pytest.mark.parametrize(
    ("content", "note"),
    [(table("time,head_m"), "taken as seconds"), ("SampleRate,500\n" + table("head_m", "{h}"), "taken as 500 Hz")],
    ids=["time", "rate"],
)
def test_an_assumed_unit_is_warned_of(tmp_path, content, note):
    assert_is_the_sample(shot := read(tmp_path, content))
    assert [note in each for each in shot.notes] == [True]


@pytest.mark.parametrize("heading", ["Pressure 0-10 bar sensor", "Pressure (0-10 bar)", "Pressure bar or kPa 1"])
def test_a_range_or_a_choice_is_not_the_unit(tmp_path, heading):
    with pytest.raises(InputError, match="does not state its unit"):
        read(tmp_path, table(f"time_s,{heading}"))


@pytest.mark.parametrize("layout", ["units in the cells", "units in a column"])
def test_a_unit_that_changes_among_the_rows_is_refused(tmp_path, layout):
    row = LAYOUTS[layout].splitlines()[899].replace("bar", "mbar")
    with pytest.raises(InputError, match=r'line 900: .* in "bar"'):
        read(tmp_path, with_line(LAYOUTS[layout], 900, row))


def test_a_gap_shows_in_a_time_of_several_columns(tmp_path):
    assert (
        "gap of 0.004 s before line 900" in read(tmp_path, with_line(LAYOUTS["microseconds apart"], 900, None)).defect
    )


def inserted(text, number, line):
    return with_line(text, number, line + "\n" + text.split("\n")[number - 1])


HEADERS = [
    '"TOA5","North","CR6","1234"\n"TIME","RECORD","Press"\n"s","RN","bar"\n"","","Smp"',
    "Started 2026-03-04 13:05:58\nPage,1\n\ntime_s,n,p_bar",
    "# unit: bar\n# time_s,n,pressure",
]


@pytest.mark.parametrize("block", [lines.BLOCK_CHARACTERS, 1000])
@pytest.mark.parametrize("header", HEADERS, ids=["campbell", "pages", "comments"])
def test_a_header_may_recur(tmp_path, monkeypatch, header, block):
    monkeypatch.setattr(lines, "BLOCK_CHARACTERS", block)
    content = table(header, "{t:.3f},{i},{bar:.5f}")
    for number in (1400, 700, 100, 9):
        content = inserted(content, number, header.replace("58", "59").replace("Page,1", "Page,2"))
    assert_is_the_sample(shot := read(tmp_path, content))
    assert shot.notes == ()


@pytest.mark.parametrize(
    ("first", "later"),
    [
        ("time_s,p_bar", "time_s,p_kPa"),
        ("time_s,p_bar", "p_bar,time_s"),
        ("Time,Press\ns,bar", "Time,Press\ns,psi"),
        ("# unit: bar\ntime_s,p", "# unit: kPa\ntime_s,p"),
    ],
)
def test_a_header_may_not_change(tmp_path, first, later):
    with pytest.raises(InputError, match=r"line 90\d: .* changes the columns"):
        read(tmp_path, inserted(table(first, BARS), 900, later))


def test_recordings_that_were_appended_are_shots_of_their_own(tmp_path):
    shots = read_all(tmp_path, table() + "\ufeff" + table(head=HEAD + 1) + table(head=HEAD + 2))
    assert [(shot.name, shot.defect) for shot in shots] == [(f"shot.csv part {n}", None) for n in (1, 2, 3)]
    np.testing.assert_allclose([shot.head[0] for shot in shots], [HEAD, HEAD + 1, HEAD + 2])


NOTES = ["start", "valve shut by J, 2 turns", "10:32 tap opened", "1.201,valve shut", ",,mark", "# pump on", "-----"]


@pytest.mark.parametrize("note", [*NOTES, "mean,40.3", "3 taps open,pump off", "弁閉"])
@pytest.mark.parametrize("line", [30, 603])
def test_a_note_among_the_rows_is_left_out_and_named(tmp_path, note, line):
    assert_is_the_sample(shot := read(tmp_path, inserted(table(), line, note)))
    assert shot.notes == (f'shot.csv: left out, as not samples: line {line} ("{note}")',)


@pytest.mark.parametrize(
    "content",
    [
        inserted(table("time_s head_m", "{t} {h}"), 600, "shut 2 valves"),
        inserted(dated("No,Time,p_bar", "{i},%H:%M:%S.%f,{bar}"), 600, "valve shut"),
        inserted(dated("Time,p_bar,Event", "%H:%M:%S.%f,{bar},"), 600, "12:59:59.195,,Logged"),
        inserted("Rate: 500 Hz\n" + table("head_m", "{h}"), 600, "valve shut"),
    ],
    ids=["spaces", "time second", "event", "no time"],
)
def test_notes_in_other_layouts(tmp_path, content):
    assert_is_the_sample(shot := read(tmp_path, content))
    assert "line 600" in shot.notes[0]


def test_a_note_does_not_hide_a_gap(tmp_path):
    content = table(time=np.delete(TIME, range(600, 640)), head=np.delete(HEAD, range(600, 640)))
    assert "gap of 0.082 s" in read(tmp_path, inserted(content, 602, "logging paused")).defect
    assert "line 601" in read(tmp_path, with_line(table("head_m", "{h}"), 600, "OVERFLOW"), rate_hz=500).defect


@pytest.mark.parametrize("means", ["mean,43.2", ",43.2", "0,43.2", "1.499,43.2", "\nAverage:,43.2"])
@pytest.mark.parametrize("content", [table(), dated("Time,p_bar", "%M:%S.%f,{bar}")], ids=["seconds", "stamps"])
def test_a_row_of_means_below_the_table_is_left_out_and_named(tmp_path, content, means):
    assert_is_the_sample(shot := read(tmp_path, content + means + "\n,\n"))
    assert f"line {1502 + means.count(chr(10))}" in shot.notes[0]


def test_a_row_of_means_is_no_sample_without_a_time_either(tmp_path):
    content = table("n,head_m", "{i},{h}") + "Mean,43.2\n"
    assert_is_the_sample(read(tmp_path, content, time_column="none", rate_hz=500))
