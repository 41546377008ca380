// One peptide: its amounts, its elution in each run, its matches, and the spectra of the best.

const MOST_LISTED_MATCHES = 200;

const withoutLabels = (peptide) =>
  overview.labels.reduce((text, name) => text.replaceAll(`[${name}]`, ""), peptide).replace(/^-|-$/g, "");

// The row of a peptide, or else of the same peptide with another isotope label. All its labels share one amount.
function formIn(table, peptide) {
  const bare = withoutLabels(peptide);
  return (
    table.where("peptide", peptide)[0] ??
    (overview.labels.length ? table.rows.find((row) => withoutLabels(table.get("peptide", row)) === bare) : undefined)
  );
}

async function peptideView({ peptide }) {
  const [peptides, matches, amounts, descriptions] = await Promise.all([
    ...["peptides", "psms", "peptide_amounts"].map(loadTable),
    loadDescriptions(),
  ]);
  const row = formIn(peptides, peptide),
    measured = amounts ? formIn(amounts, peptide) : undefined;
  const best = row === undefined ? undefined : bestMatch(matches, peptides, row);
  // Forms that differ only in where a modification sits are one peptide.
  const isForm = (other) =>
    Math.abs(matches.get("peptide_mass_da", other) - matches.get("peptide_mass_da", best)) < 0.001;
  const forms =
    best === undefined ? [] : [best, ...matches.where("sequence", peptides.get("sequence", row)).filter(isForm)];
  const own = [...new Set([...forms, ...matches.where("peptide", peptide)])].sort((a, b) => a - b);
  if (row === undefined && measured === undefined && !own.length)
    throw new Problem("This page does not list that peptide.");
  const proteins =
    row !== undefined ? peptides.proteins(row) : own.length ? matches.proteins(own[0]) : amounts.proteins(measured);
  const drawn = own.find(hasSpectra) ?? own[0];
  return [
    await detailHead(
      html("span", {}, peptideText(peptide)),
      proteinLinks(proteins),
      shortDescription(descriptions.get(proteins[0]) ?? ""),
    ),
    row !== undefined && factList(peptides.facts(["q_value", "pep", "score", "e_value", "matches"], row)),
    overview.samples?.names.length > 1 && drawAmounts(amounts, measured),
    measured !== undefined && (await elutionFigure(amounts.get("peptide", measured), measured)),
    drawn === undefined
      ? row !== undefined && quiet(unlistedMatch(peptides.get("run", row), peptides.get("scan", row)))
      : await matchSection(
          drawn === own[0] ? "Its best match" : "Its best match with spectra in this page",
          matches,
          drawn,
        ),
    own.length > 1 && section("All its matches", drawMatchList(matches, own, peptide)),
  ];
}

async function elutionFigure(peptide, row) {
  if (!overview.has_elutions) return null;
  const features = (await loadElution(row)).get(peptide);
  return features
    ? drawElutions(features)
    : !isServed() && quiet("This page does not hold this peptide's elution. pepchord view shows it.");
}

function drawMatchList(matches, rows, peptide) {
  const numbers = ["charge", "retention_time_s", "precursor_error_ppm", "score", "q_value"];
  const columns = [
    ["Match"],
    ["Peptide"],
    ...numbers.map((name) => [headingOf(matches.column(name)), "number"]),
    ...(rows.every(hasSpectra) ? [] : [["Spectra in this page", "number"]]),
  ];
  const cells = (row) =>
    [
      link(
        matchAddress(matches, row, { via: peptide }),
        `${matches.get("run", row)}, scan ${matches.get("scan", row)}`,
      ),
      [peptideText(matches.get("peptide", row)), tags(matches, row)],
      ...numbers.map((name) => matches.text(name, row)),
      hasSpectra(row) ? "yes" : "",
    ].slice(0, columns.length);
  return [
    plainTable(columns, rows.slice(0, MOST_LISTED_MATCHES).map(cells), { id: "matches" }),
    rows.length > MOST_LISTED_MATCHES && quiet(`These are the best ${MOST_LISTED_MATCHES} of ${count(rows.length)}.`),
  ];
}
