"""The mock core: a strict NEF, a PCF that makes URSP rules, and the token issuer."""
