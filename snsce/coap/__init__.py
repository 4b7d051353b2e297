"""The CoAP front (RFC 7252). From the socket up: udp, dtls, listeners, endpoint, front, resources."""
