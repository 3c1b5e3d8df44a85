"""Unpacks the MATLAB file on standard input, and pickles its variables, or the reason why not, to standard output.

It runs as a process of its own because one wrong byte can crash scipy's compiled reader.
"""

import math
import pickle
import sys
from typing import Any


def unpack(file: Any, most_values: int) -> dict[str, Any] | str:
    from scipy.io import matlab

    try:
        file.seek(0)
        if matlab.matfile_version(file)[0] == 2:
            return "this is a MATLAB 7.3 file; load it, and save it again with save(NAME, '-v7')"
        if sum(math.prod(shape) for _, shape, _ in matlab.whosmat(file)) > most_values:
            return f"the workspace has more than the limit of {most_values:,} values; save only the recording"
        return dict(matlab.loadmat(file, simplify_cells=True))
    except Exception as error:  # scipy raises many kinds on a damaged file
        return f"the MATLAB file cannot be read ({str(error)[:60]!a}); save it again"


if __name__ == "__main__":
    pickle.dump(unpack(sys.stdin.buffer, int(sys.argv[1])), sys.stdout.buffer)
