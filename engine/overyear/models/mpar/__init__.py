"""MPAR(1), and MPAR-SMAF, which filters it to give it long memory."""
