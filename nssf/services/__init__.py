"""Transactions and background work: reports, subscriptions, notifications, switches and access tokens."""
