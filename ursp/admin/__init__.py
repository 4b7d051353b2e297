"""The admin listener: its API and the metrics."""
