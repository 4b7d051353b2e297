"""Notifies applications at their `notifUri`."""
