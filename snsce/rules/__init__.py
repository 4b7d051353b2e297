"""Pure rules: who may ask for what, which guidance is wanted, and how far it has come."""
