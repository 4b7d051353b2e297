"""The rules of Nnssf_NSSAIAvailability (TS 29.531 clause 5.3): reports, subscriptions and events. Pure."""
