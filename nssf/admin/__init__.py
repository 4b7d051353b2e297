"""The HTTP front of the admin listener: its API, the metrics and the console."""
