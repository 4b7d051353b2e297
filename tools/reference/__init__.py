"""Writes the manual's pages of settings, commands and metrics from their declarations. `make docs` runs it."""
