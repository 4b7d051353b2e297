"""The slice model: the network, its tracking areas and its validity windows."""
