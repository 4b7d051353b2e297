"""The stored records, and the in-memory state that is kept current from them."""
