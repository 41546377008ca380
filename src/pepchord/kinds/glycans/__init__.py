"""Glycopeptides."""
