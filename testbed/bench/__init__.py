"""`testbed bench`: the figures in docs/performance.md."""
