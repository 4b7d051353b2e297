"""Pure rules: which guidance is accepted, the policy that it makes, and what to send and report."""
