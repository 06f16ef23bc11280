"""An annual model and a seasonal one, joined by the transformation of Koutsoyiannis (2001)."""
