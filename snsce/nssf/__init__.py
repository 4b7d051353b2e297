"""Subscribes to the NSSF's slice replacement events (TS 29.531 clause 5.3.2)."""
