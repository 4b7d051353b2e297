"""The narrated demo, and the same servers left running to try things with."""
