"""A mock NWDAF, which reports the load that it is told to."""
