"""Intact glycopeptides: the peptide first, and then the glycan that fits the rest of the mass."""
