"""Guidance to the network, through the NEF's ServiceParameter API (TS 29.522)."""
