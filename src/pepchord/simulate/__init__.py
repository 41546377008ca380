"""Runs with a known answer. Nothing here is shared with the scorer.

- Sample. Random proteins have natural residue frequencies and about 400 residues. Peptides have 7 to 35 residues
  and up to 2 missed cleavages; C is carbamidomethylated, and a quarter of M oxidised. Protein abundance and peptide
  response are log-normal, so a few proteins give many peptides and most give one. Time follows hydrophobicity.
  Charges are 2 to 7, by basic residues and length.
- Isolation. Without MS1 scans, on average 0.8 foreign peptides share the window, the same ones in all scans of a
  precursor. With them there is an MS1 scan every second, the sample has about 1.6 ions for each pick, and an MS2
  holds the fragments of all that its window passes. The median precursor has about 240 ions in a scan.
- Runs. Those of one sample differ in picks, loading (30%), each ion's amount (8%) and time (up to 6% of the
  gradient). Every second run has its changed proteins at 1/4, 1/2, 2 or 4 times the amount.
- Studies. Each condition after the first changes proteins in that way. A protein varies by 12% between samples. A
  peptide lies mostly in one fraction and partly in the next, by shares that vary between samples. Labels are
  complete, and all forms of a peptide elute together. Reporter ions come from all that the window passes, and up to
  8% of each is seen in a neighbouring channel. A bad run has a quarter of the signal, peaks twice as wide, half the
  picks and a mass error of 7 ppm.
- Collisions. Basic residues hold protons. A mobile proton favours the bond before P; without one, the bond after D
  or E and losses from the parent win. Charge divides by basicity and repulsion. Fragments lose water, ammonia and
  CO. A beam also gives short y, internal and immonium ions; a trap loses all below 27% of the parent's m/z.
- Labile groups. Under collisions phosphorylated S and T lose 98 Da, Y rarely 80, oxidised M 64, and glycans fall
  off and give oxonium ions. Electrons leave them all in place.
- Electrons. They give c and z-dot ions with hydrogen transfer, and none before P. At 2+ and at high m/z most of the
  current stays in charge-reduced parents and their side-chain losses.
- MS3. `top-fragment` takes the tallest peak above m/z 300, away from the precursor; `neutral-loss` takes a loss of
  98 Da among the five tallest. The ion behind that peak is fragmented as a molecule of its own, with its parent's
  bond strengths. The scan has the activation and resolution of the first collisional MS2, and no stated charge.
- Detection. Ions are counted one by one over four isotopes, with chemical noise at peptide-like masses and spikes.
  Unresolved peaks merge. CID, ETD and ETciD have low resolution unless `:high` is given. A typical peak errs by 3.5
  ppm, or 0.09 Da at low resolution, and faint peaks by more.
"""
