"""`testbed bench`: the figures in docs/reference/performance.md."""
