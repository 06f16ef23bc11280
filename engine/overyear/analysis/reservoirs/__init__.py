"""The reservoir of Langousis and Koutsoyiannis, section 4.2."""
