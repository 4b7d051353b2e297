"""What is not for production: the mock core, the token issuer, the demo and the benchmark."""
