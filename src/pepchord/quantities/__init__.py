"""Amounts of peptides and proteins."""
