"""The linear de novo algorithm of Savitski, Nielsen, Kjeldsen and Zubarev (2005), for CAD/ECD pairs.

The steps are these:
- Masses that are in a golden pair and in a complementary pair make the backbone.
- Masses in a golden pair alone join it one at a time, by F = 1/L + 1/H over neighbours within 554 Da.
- Complementary pairs join likewise, once they fit in only one direction.
- If no gap exceeds 600 Da, unconfirmed masses that fit in only one way go to a temporary vector.

The sequence with most cleavages wins, then the one that suits the enzyme, then the more abundant. A gap above 398
Da gives no sequence. The precursor is taken as monoisotopic, and the paper's filters for ammonia and water losses
and shared masses are applied. We depart from the paper where it is silent or unavailable:
- The S-score is defined in another paper. Here a pair passes if its confirmed masses hold a tag of two residues.
- Its intensity cut-off is unstated. Ours is 4% of the tallest fragment, chosen on simulated pairs of another seed
  than the benchmark's.
- What is left of the precursor is removed, with losses of up to 61 Da from its charge-reduced forms.
- It allows for hydrogen transfer, but its equations do not. Here c-H and z+H make a golden pair if they have
  isotopes.
- Equation 5 names one CAD and one ECD mass. Here both are from the CAD scan.
- Of two backbone masses that no residues could bridge, the more abundant stays.
- It has no probabilities. Ours is the sum over the ten best joint sequences that agree, which is a lower bound.
"""
