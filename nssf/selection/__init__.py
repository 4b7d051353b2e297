"""The rules of Nnssf_NSSelection (TS 29.531 clause 5.2): a query is read, decided and answered. Pure."""
