"""The admin listener: its API, the console and the metrics."""
