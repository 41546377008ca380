"""Peaks as evidence, ladders, and the score of a peptide on them."""
