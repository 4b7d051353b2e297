"""HTTP serving and calling."""
