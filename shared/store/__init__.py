"""Durable state, in SQLite or PostgreSQL."""

from shared.store.database import StoreUnavailable
from shared.store.mirror import Changed, Store, Table, Write

__all__ = ["Changed", "Store", "StoreUnavailable", "Table", "Write"]
