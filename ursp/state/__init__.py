"""The stored records, indexed by device."""
