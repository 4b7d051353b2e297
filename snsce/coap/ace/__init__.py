"""ACE's tokens and keys (RFC 9200), for the OSCORE and DTLS profiles."""
