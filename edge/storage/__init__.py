"""One SQLite file for a site's shots, results, baselines, commands and unsent messages."""

from edge.storage.database import StoreDamagedError, StoreError
from edge.storage.messages import Unsent
from edge.storage.store import Store
from edge.storage.surveys import StoredResult

__all__ = ["Store", "StoreDamagedError", "StoreError", "StoredResult", "Unsent"]
