"""pipesonar from Python: the names of `edge.api`, under the name by which the package is installed."""

from edge.api import *  # noqa: F403
from edge.api import __all__ as __all__
