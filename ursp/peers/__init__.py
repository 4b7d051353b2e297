"""Clients of the AMF, the NRF and the UDM."""
