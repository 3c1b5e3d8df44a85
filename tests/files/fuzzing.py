"""Damages good recordings at random. For a long run: python -m tests.files.fuzzing FIRST_SEED COUNT"""

import random
import sys
import tempfile
import warnings
import zipfile
from functools import cache
from io import BytesIO
from pathlib import Path

import numpy as np

from edge.errors import InputError
from edge.files import load_recordings
from tests.files.support import HEAD, TIME, lvm, site, table, tdms, xlsx
from tests.files.test_logger_layouts import LAYOUTS
from tests.files.test_text_recordings import FORMS

SCRAPS = [
    *(bytes([byte]) for byte in b'\0\t\n\r ",;.:#-_e09\xff'),
    *(b"nan", b"1e999", b"1e-320", b"1e29", b"9" * 400, b"\n\n", b"99:99:99", b"X_Value", b"\nChannels\t2\n"),
    *("²−٣ ".encode(), b"\xff\xff\xff\x7f"),
]


@cache
def originals():
    rows = [["time_s", "head_m"], *zip(TIME[:60], HEAD, strict=False)]
    texts = [*FORMS.values(), *LAYOUTS.values(), table(time=TIME[:3], head=HEAD[:3])]
    instruments = [
        *(lvm(axis, [0, 1, 2]) for axis in ("No", "One", "Multi")),
        xlsx(Data=rows),
        tdms(head_m=(HEAD[:20], {"wf_increment": 0.002})),
        tdms(time_s=(TIME[:20], {}), p=(HEAD[:20], {"unit_string": "m"})),
    ]
    return [each if isinstance(each, bytes) else each.encode() for each in texts + 12 * instruments]


def damaged(content, chance):
    if content.startswith(b"PK") and chance.random() < 0.8:
        return _with_damaged_member(content, chance)
    data = bytearray(content)
    for _ in range(chance.choice([1, 1, 2, 5, 20])):
        at = chance.randrange(min(len(data), chance.choice([40, 400, 10**9])) + 1)
        end = at + chance.choice([0, 1, 1, 4, 30])
        kind = chance.random()
        if kind < 0.1:
            del data[at:]
        else:
            data[at:end] = (
                chance.choice(SCRAPS)
                if kind < 0.6
                else chance.choice([b"", 2 * data[at:end], chance.randbytes(end - at)])
            )
    return bytes(data)


def _with_damaged_member(content, chance):
    file = BytesIO()
    with zipfile.ZipFile(BytesIO(content)) as old, zipfile.ZipFile(file, "w") as new:
        victim = chance.choice([*old.namelist(), *["xl/worksheets/sheet1.xml"] * 10])
        for name in old.namelist():
            new.writestr(name, damaged(old.read(name), chance) if name == victim else old.read(name))
    return file.getvalue()


def check(content, folder):
    """A file is refused by name, or gives shots that are sound unless they say otherwise."""
    path = folder / "damaged.dat"
    path.write_bytes(content)
    try:
        shots = load_recordings(path, site())
    except InputError as error:
        assert str(error).startswith(str(path))
        assert str(error).isprintable()
        return
    assert shots
    for shot in shots:
        assert 0 < shot.sample_rate < np.inf
        assert shot.head.size
        assert shot.defect or np.isfinite(shot.head).all()


def case(seed):
    chance = random.Random(seed)
    return damaged(chance.choice(originals()), chance)


if __name__ == "__main__":
    warnings.simplefilter("error")
    first, count = map(int, sys.argv[1:])
    with tempfile.TemporaryDirectory() as scratch:
        for number in range(first, first + count):
            try:
                check(case(number), Path(scratch))
            except Exception as find:
                print(f"seed {number}: {find!r}")
