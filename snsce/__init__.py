"""The SEAL network slice capability enablement server and client (3GPP TS 24.549)."""
