"""The name by which the figures still ask how an N-glycan fragments."""

from pepchord.kinds.glycans.candidates import N_GLYCAN

GlycopeptideSearcher = N_GLYCAN
