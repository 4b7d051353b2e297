"""Slice adaptation: pure rules, and the one service that both fronts call."""
