"""The HTTP front of the main port: selection, availability, and the callbacks of peers."""
