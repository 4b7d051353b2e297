"""The CoAP resources, and the access control in front of them."""
