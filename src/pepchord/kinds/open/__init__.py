"""Peptides with one mass shift: any in a range (`--open`), or one of a list (`--mass-offset`)."""
