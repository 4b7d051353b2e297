"""CoAP over UDP: sockets, messages and block-wise transfer."""
