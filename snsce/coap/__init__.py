"""The CoAP front (RFC 7252). From the bottom: wire, transport, dtls and oscore, ace, resources, server."""
