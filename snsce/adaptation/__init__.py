"""The adaptation service, which the HTTP and CoAP fronts both call."""
