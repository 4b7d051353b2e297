"""PostgreSQL, which replicas share. A process has at most three connections: for transactions, notices and locks."""
