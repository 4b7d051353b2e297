"""The HTTP API for applications, and the callbacks of the NEF and the NSSF."""
