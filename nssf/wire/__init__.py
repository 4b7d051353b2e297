"""The JSON types of the 3GPP services that the NSSF serves and calls. Pure."""
