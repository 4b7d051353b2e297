"""The other network functions that the NSSF calls: the NRF, an SCP, and home NSSFs."""
