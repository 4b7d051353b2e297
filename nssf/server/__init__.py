"""`nssf serve`: builds the other layers, and runs them in one or more worker processes."""
