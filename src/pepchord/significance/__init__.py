"""The null model of random peptides, the generating function, and p-values."""
