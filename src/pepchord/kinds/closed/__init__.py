"""Single peptides whose modifications are all listed. Every search seeks these."""
