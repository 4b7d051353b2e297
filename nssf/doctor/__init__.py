"""Compares the PLMNs, TACs, S-NSSAIs and DNNs in the files of a core, its gNBs and its UEs."""
