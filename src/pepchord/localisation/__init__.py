"""Where on its peptide each modification sits."""
