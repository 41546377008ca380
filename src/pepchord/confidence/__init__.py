"""Error rates of matches, peptides, proteins and sites."""
