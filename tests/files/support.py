import io

import nptdms
import numpy as np
import openpyxl
import scipy.io

from edge.config.load import parse_site
from edge.files import ReadOptions, load_recordings

SITE = """\
[site]
id = "north-main"

[[reservoir]]
node = "tank"
head_m = 40

[[pipe]]
id = "main"
from = "tank"
to = "end"
material = "steel"
length_m = 600
diameter_m = 0.3
wave_speed_m_s = 1200

[valve]
node = "end"
flow_l_s = 5.8
closure_s = 0.05

[[sensor]]
id = "pt1"
pipe = "main"
position_m = 600
"""
SECOND_SENSOR = '\n[[sensor]]\nid = "pt2"\npipe = "main"\nposition_m = 300\n'
RATE = 500
BAR = 1e5 / 9810


def site(text=SITE):
    return parse_site(text, "site.toml", ".")


def wave(time, *, at=1.0, surge=10.0, damping=0.1):
    """The head above the steady one after a closure at the end of the site's pipe, whose period is 2 s."""
    since = np.maximum(time - at, 0)
    square = np.clip(np.arcsin(np.sin(np.pi * (since - 0.025))) / (np.pi * 0.025), -1, 1)
    return surge * np.where(since < 0.05, since / 0.05, square * np.exp(-damping * (since - 0.05)))


def noisy(head, seed=0):
    return np.round(40 + head + np.random.default_rng(seed).normal(0, 0.02, len(head)), 3)


TIME = np.arange(3 * RATE) / RATE
HEAD = noisy(wave(TIME))


def table(heading="time_s,head_m", row="{t:.3f},{h:.3f}", time=TIME, head=HEAD):
    """In `row`, t is seconds, h metres and i the sample's number."""
    rows = [
        row(t, h) if callable(row) else row.format(t=t, h=h, i=i, ms=t * 1000, bar=h / BAR, pa=h * 9810)
        for i, (t, h) in enumerate(zip(time.tolist(), head.tolist(), strict=True))
    ]
    return "\n".join([heading] * bool(heading) + rows) + "\n"


def with_line(text, number, line):
    lines = text.split("\n")
    lines[number - 1 : number] = [] if line is None else [line]
    return "\n".join(lines)


def read_all(folder, content, site_text=SITE, **options):
    path = folder / "shot.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_recordings([path], site(site_text), ReadOptions(**options))


def read(folder, content, site_text=SITE, **options):
    (shot,) = read_all(folder, content, site_text, **options)
    return shot


def assert_is_the_sample(shot):
    assert (shot.defect, shot.sample_rate, shot.sensors) == (None, RATE, ("pt1",))
    np.testing.assert_allclose(shot.head[0], HEAD, atol=1e-3, rtol=0)


def lvm(axis="One", starts=(0,)):
    """A flow and a pressure channel, in segments that start at the given seconds."""
    gap = "\t\t" if axis == "Multi" else "\t"
    lines = ["LabVIEW Measurement\t", "Separator\tTab", f"X_Columns\t{axis}", "***End_of_Header***\t"]
    for start, head in zip(starts, np.split(HEAD, len(starts)), strict=True):
        shared = {"Samples": len(head), "Date": "2026/01/05", "Time": f"10:00:0{start}.25", "X_Dimension": "Time"}
        shared |= {"X0": "0.0E+0", "Delta_X": "0.002000"}
        lines += ["\t", "Channels\t2", f"Y_Unit_Label\tL/s{gap}bar"]
        lines += [f"{key}\t{value}{gap}{value}" for key, value in shared.items()]
        lines += ["***End_of_Header***", "X_Value\tai0\t" + "X_Value\t" * (axis == "Multi") + "ai1\tComment"]
        for time, value in zip(TIME, head, strict=False):
            x = "" if axis == "No" else f"{time:.6f}"
            lines.append(f"{x}\t5.8\t" + f"{x}\t" * (axis == "Multi") + f"{value / BAR:.6f}")
    return "\r\n".join(lines) + "\r\n"


def xlsx(**sheets):
    workbook, file = openpyxl.Workbook(write_only=True), io.BytesIO()
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    workbook.save(file)
    return file.getvalue()


def mat(compressed=False, form="5", **variables):
    file = io.BytesIO()
    scipy.io.savemat(file, variables, format=form, do_compression=compressed)
    return file.getvalue()


def tdms(**channels):
    return tdms_groups({"Test": channels})


def tdms_groups(groups):
    file = io.BytesIO()
    with nptdms.TdmsWriter(file) as writer:
        for group, channels in groups.items():
            writer.write_segment([nptdms.ChannelObject(group, name, *channel) for name, channel in channels.items()])
    return file.getvalue()
