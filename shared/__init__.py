"""What both servers use: the slice model, the network file, HTTP, tokens and the store."""
