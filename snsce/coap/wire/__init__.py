"""Parsers of what a CoAP peer sends."""
