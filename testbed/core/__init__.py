"""The mock core: a strict NEF, a PCF that makes URSP rules, an AMF with devices behind it, and the token issuer."""
