"""The connections under `HttpClient`, on the protocol libraries that httpx uses too."""
