"""What decisions are made from: immutable, indexed, and swapped whole.

Three layers, from the one that changes least: SlicePlan is the file, AmfCoverage adds the AMFs' reports,
and Snapshot adds what is out of service. A set of slices is an int with one bit for each slice.
"""
