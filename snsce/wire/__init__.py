"""The JSON types of SEAL, the NEF and the NSSF."""
