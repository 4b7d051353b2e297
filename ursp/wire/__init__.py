"""The messages that the server reads and writes: JSON, multipart and NAS."""
