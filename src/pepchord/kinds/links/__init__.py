"""Cross-linked pairs of peptides."""
