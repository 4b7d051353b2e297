"""ACE (RFC 9200) as a resource server: tokens, their upload, and the OSCORE and DTLS profiles."""
