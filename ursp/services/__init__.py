"""Transactions and background work: subscriptions, delivery and reports."""
