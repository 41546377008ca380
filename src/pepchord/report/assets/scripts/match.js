// One match: its facts, its spectra, and what the MS1 scans show of it.

const PROTON_DA = 1.00727647;
const MATCH_FACTS = ["precursor_mz", "precursor_error_ppm", "retention_time_s", "inverse_mobility"];
const COISOLATED =
  "This peptide was isolated together with another, and was scored only on the peaks that the other left. " +
  "The whole spectrum is drawn, so a peak that both explain is labelled here but did not count.";
const KEY =
  "Upper ticks are N-terminal ions and lower ticks C-terminal; a pale tick has only a minor ion, such as a water loss. " +
  "The bits are the scan's evidence: each one doubles the odds. " +
  "Drag across a spectrum to zoom, double-click to return, and point at a peak for its m/z. " +
  "From the keyboard: + and − zoom, the arrows move, 0 returns, and comma and full stop step through the peaks.";

const matchTitle = (matches, row) => `${matches.get("peptide", row)} ${matches.get("charge", row)}+`;

async function matchView({ run, scan, peptide }) {
  const matches = await loadTable("psms"),
    row = findMatch(matches, run, scan, peptide);
  if (row === undefined) throw new Problem(unlistedMatch(run, scan));
  const proteins = matches.proteins(row),
    description = (await loadDescriptions()).get(proteins[0]);
  const isPeptide = (await loadTable("peptides")).where("peptide", matches.get("peptide", row)).length > 0;
  return [
    await detailHead(
      [html("span", {}, peptideText(matchTitle(matches, row))), tags(matches, row)],
      `${run}, scan ${scan}`,
      proteinLinks(proteins),
      description && shortDescription(description),
      isPeptide && !here().via ? [link(peptideAddress(matches.get("peptide", row)), "All about this peptide")] : null,
    ),
    await matchDetails(matches, row),
  ];
}

const unlistedMatch = (run, scan) =>
  `This page lists no such match for scan ${scan} of ${run}. It leaves out decoys, and the rows beyond its limit.`;

// As a section of another page.
async function matchSection(title, matches, row) {
  const heading = link(
    matchAddress(matches, row),
    peptideText(matchTitle(matches, row)),
    `, scan ${matches.get("scan", row)} of ${matches.get("run", row)}`,
  );
  return section(title, html("p", {}, heading, tags(matches, row)), await matchDetails(matches, row));
}

async function matchDetails(matches, row) {
  const of = (name) => matches.get(name, row),
    own = matches.main.filter(
      (name) => matches.column(name).is_number && name !== "charge" && !MATCH_FACTS.includes(name),
    );
  const ownMz = of("peptide_mass_da") && (of("peptide_mass_da") / of("charge") + PROTON_DA).toFixed(4);
  const ofScan = matches
    .where("scan", of("scan"))
    .filter((other) => other !== row && matches.get("run", other) === of("run"));
  const others = ofScan
    .filter((other) => matches.get("group", other) === of("group"))
    .map((other) =>
      link(
        matchAddress(matches, other),
        `${matches.get("peptide", other)} (q-value ${matches.text("q_value", other)})`,
      ),
    );
  return [
    factList([
      ...matches.facts(own, row),
      ["Peptide m/z", ownMz, "Calculated from the peptide and its charge."],
      ...matches.facts(MATCH_FACTS, row),
      ["Isotope error", of("isotope_error") && signed(0)(of("isotope_error"))],
    ]),
    of("better_sequence") &&
      findingList([
        {
          text: `${of("better_sequence")} fits these spectra clearly better, and is not among the peptides that were searched. This match may be wrong.`,
        },
      ]),
    of("is_coisolated") && quiet(COISOLATED),
    others.length > 0 && html("p", { class: "quiet others" }, "Also in this scan: ", separated(others)),
    await matchFigures(matches, row, ofScan.length > 0 || of("is_coisolated")),
  ];
}

async function matchFigures(matches, row, needsPeptide) {
  const command = html("code", { id: "command" }),
    rangeOf = () => here().mz?.split("_").map(Number) ?? null;
  const nameOf = () =>
    fileName(
      matches.get("run", row),
      `scan${matches.get("scan", row)}`,
      needsPeptide && matches.get("sequence", row),
      rangeOf() && `mz${rangeOf().join("-")}`,
    );
  const writeCommand = () => (command.textContent = plotCommand(matches, row, needsPeptide, rangeOf(), nameOf()));
  const forPaper = html("p", { class: "quiet command" }, "For print, with every peak: ", command);
  writeCommand();
  let spectra;
  try {
    if (!hasSpectra(row)) throw new Problem("This page does not hold these spectra. pepchord view shows them all.");
    spectra = await loadSpectra(row);
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    return [html("p", { class: "absent" }, error.message), grid(drawReporters(matches, row)), forPaper];
  }
  const group = { ...spectra.groups[row], panels: spectra.panels.filter((panel) => panel.id === row) };
  const title = `${matches.get("run", row)} · ${matches.get("charge", row)}+ · E-value ${matches.text("e_value", row)} · q-value ${matches.text("q_value", row)}`;
  const onZoom = (range) => (amendAddress({ mz: range?.join("_") }), writeCommand());
  const hasChildren = group.panels.some((panel) => panel.level > 2);
  return [
    html(
      "figure",
      {},
      drawSpectra(group, title, { range: rangeOf(), onZoom, nameOf }),
      quiet(hasChildren && "▲ marks the ion that an MS3 isolated. ", KEY),
    ),
    grid(group.ms1 && [drawWindow(group.ms1), drawIsotopes(group.ms1)], drawReporters(matches, row)),
    group.title && quiet(`Spectrum: ${group.title}`),
    forPaper,
  ];
}

// report.html names none of the user's folders, but it is written into the result's, which its own address gives.
function plotCommand(matches, row, needsPeptide, range, name) {
  const path =
    location.protocol === "file:"
      ? decodeURIComponent(location.pathname)
          .replace(/\/[^/]*$/, "")
          .replace(/^\/(?=[A-Z]:)/i, "")
      : ".";
  const result = overview.plot_arguments ?? [path],
    isWindows = /^[A-Z]:/i.test(result[0]);
  const quoted = (word) =>
    /^[\w./:=+-]+$/.test(word) ? word : isWindows ? `"${word}"` : `'${word.replaceAll("'", "'\\''")}'`;
  const words = [
    ...result,
    "--scan",
    matches.get("scan", row),
    ...(overview.runs.length > 1 ? ["--run", matches.get("run", row)] : []),
    ...(needsPeptide ? ["--peptide", matches.get("peptide", row)] : []),
    ...(range ? ["--mz-range", ...range] : []),
    "--out",
    `${name}.pdf`,
  ];
  return `pepchord plot ${words.map(String).map(quoted).join(" ")}`;
}

function drawReporters(matches, row) {
  const channels = matches.columns
    .map(({ name }) => name)
    .filter((name) => /^reporter_\d/.test(name) && matches.get(name, row) !== null);
  if (!channels.length) return null;
  const heights = channels.map((name) => matches.get(name, row)),
    order = channels.map((name) => [name.replace("reporter_", "")]);
  const plot = sampleAxes(order, { height: 200, y: [0, 1.06 * highest(heights) || 1], yLabel: "Height", key: [] }),
    half = Math.min(20, 0.36 * plot.step);
  return figure(
    "Reporter ions",
    plot.finish(
      heights.map((height, place) =>
        svg(
          "rect",
          {
            x: plot.at(place) - half,
            y: plot.y(height),
            width: 2 * half,
            height: plot.bottom - plot.y(height),
            fill: ACCENT,
          },
          hint(`${order[place]}: ${usual(height)}`),
        ),
      ),
      { class: "reporters" },
    ),
  );
}
