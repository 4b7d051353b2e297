"""The admin listener, and the commands that call it."""
