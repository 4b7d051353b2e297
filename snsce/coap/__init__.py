"""The CoAP front (RFC 7252), in layers from the socket up: udp and dtls, endpoint, front, resources."""
