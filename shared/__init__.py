"""What all servers use: the slice model, the network file, HTTP, tokens and the store."""
