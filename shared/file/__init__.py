"""Reading the network file: YAML text to nodes, and nodes to typed settings."""
