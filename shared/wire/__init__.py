"""The JSON types of TS 29.571 that all servers use, and how JSON is decoded into them."""
