"""Durable state, in SQLite or PostgreSQL."""

from shared.store.database import StoreUnavailable
from shared.store.store import Changed, Store, Table, Transaction

__all__ = ["Changed", "Store", "StoreUnavailable", "Table", "Transaction"]
