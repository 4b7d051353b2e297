"""Checking bearer tokens, and getting them."""
