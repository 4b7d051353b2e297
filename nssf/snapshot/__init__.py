"""What decisions are made from: immutable, indexed, and swapped whole.

Three layers, from the one that changes least: the Plan is the file, the Coverage adds the AMFs' reports,
and the Snapshot adds what is out of service. A set of slices is an int with one bit for each slice.
"""
