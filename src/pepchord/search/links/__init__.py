"""The search for cross-linked pairs of peptides."""
