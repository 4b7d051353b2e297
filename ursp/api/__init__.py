"""The HTTP routes that AFs and AMFs call."""
