"""Clients of the AMF, the NRF, the UDM and AFs' callbacks."""
