"""The Network Slice Selection Function (3GPP TS 29.531)."""
