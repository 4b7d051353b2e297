"""The HTTP listeners: the API for applications, the callbacks, and the admin API."""
