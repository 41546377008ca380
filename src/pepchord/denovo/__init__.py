"""Sequences from ladders alone, with no database.

- Ladder. Each peak is assigned to the bonds whose ion it could be, with the odds of the search's ion models. The
  evidence of all scans adds, and an MS3 is entered under each hypothesis of what it isolated (peak_assignments.py).
- Paths. The best 40 are kept for each charge (beam.py). A modification of a protein's terminus may stand at that
  end of any peptide. Labile modifications are sought as if they stayed on, and their losses count only in
  reranking.
- Reranking. A small network scores each residue under each CID or HCD scan, from observed against predicted
  intensities, mass errors, losses, and immonium and internal ions. Electron-based scans and MS3 count by their
  ladders (reranking.py).
- Probabilities. A residue's comes from the share of the candidates that have it, and from the peaks on either side
  (probabilities.py). A gap has that of its likeliest guessed residue. The prior of a wrong precursor mass is the
  share of them in the other half of the run (mass_check.py).
- Gaps. One is written where four or more residues have no peak between them. Three such residues, or more under an
  MS3, are a gap if none reaches a probability of 0.5. Two residues in doubtful order stay, with low probabilities.

`python -m fitting.denovo_parameters` fits the network and the calibration on single HCD and ion-trap scans, with
copies that are weakened, blurred, sharpened, given a gap or given a wrong precursor mass. Residue frequencies and
the worth of a partner scan are stated priors.
"""
