"""Files to take away from the page."""

import io
import re
import zipfile
from collections.abc import Sequence

from edge.files.formats.plain import shot_csv
from pipeline.shot import Shot


def file_name(site_id: str, sequence: int, suffix: str, of: str = "survey") -> str:
    """A name that is safe in a header and on every file system."""
    stem = re.sub(r"[^A-Za-z0-9_]+", "-", site_id)[:60].strip("-") or "site"
    return f"{stem}-{of}-{sequence}-{suffix}"


def shots_archive(shots: Sequence[Shot]) -> bytes:
    """The shots as plain recordings, which `pipesonar analyse` reads."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for number, shot in enumerate(shots, 1):
            entry = zipfile.ZipInfo(f"shot-{number}.csv")  # undated: zip cannot hold the 1970 of a box with no clock
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, shot_csv(shot), zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
