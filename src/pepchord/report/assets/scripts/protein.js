// One protein: its amounts and comparisons, its sequence with its peptides and sites, and the rows that name it.

const MOST_LISTED_ROWS = 200;
const SITE_COLOUR = "#a6309f",
  SURE_PROBABILITY = 0.75;

async function proteinView({ protein, list, level: chosen }) {
  const [proteins, amounts, peptideAmounts, comparisons, descriptions] = await Promise.all([
    ...["proteins", "protein_amounts", "peptide_amounts", "comparisons"].map(loadTable),
    loadDescriptions(),
  ]);
  const [row] = proteins.where("proteins", protein),
    from = parseAddress(list ?? "");
  const sequence = new Map((await loadSequences()).sequences).get(protein),
    all = await peptidesIn(protein, sequence);
  const level = Number(
    chosen ??
      (from.name === "proteins" ? from.level : null) ??
      firstLevel((each) => all.some(({ q_value }) => q_value <= each)),
  );
  if (row === undefined && !all.length) throw new Problem("This page does not list that protein.");
  const peptides = all.filter(({ q_value }) => q_value <= level),
    siteTables = await sitesIn(protein, level);
  const isWhole = sequence && peptides.every(({ starts }) => starts.length),
    covered = isWhole && coveredResidues(sequence, peptides);
  const unique = peptideAmounts
    ?.where("proteins", protein)
    .filter((each) =>
      peptideAmounts.proteins(each).every((name) => row !== undefined && proteins.proteins(row).includes(name)),
    );
  const group = row === undefined ? [] : proteins.proteins(row).filter((name) => name !== protein);
  const atLevel = level < 1 ? `at q ≤ ${level}` : "at any q-value",
    matches = proteins.get("matches", row)?.[overview.levels.indexOf(level)];
  const genes = proteins.text("genes", row),
    description = shortDescription(descriptions.get(protein) ?? "");
  return [
    await detailHead(
      [genes || shortName(protein), row !== undefined && tags(proteins, row)],
      description,
      (genes || shortName(protein)) !== protein && protein,
      group.length ? ["not told apart from ", proteinLinks(group)] : null,
    ),
    factList([
      ["q-value of the identification", proteins.text("q_value", row)],
      ...proteins.facts(["score"], row),
      ["Peptides", count(peptides.length), atLevel],
      ["Matches", matches && count(matches), atLevel],
      ["Coverage", covered && percent(mean([...covered])), atLevel],
      ["Residues", sequence && count(sequence.length)],
      ...proteins.facts(["single_peptide"], row),
    ]),
    row === undefined &&
      quiet(
        "This protein is in no group of proteins.tsv. Other proteins explain its peptides, or too few of them were accepted on their own.",
      ),
    comparisons && drawRatios(comparisons, comparisons.where("proteins", protein)),
    overview.samples?.names.length > 1 &&
      drawAmounts(amounts, amounts.where("proteins", protein)[0], { table: peptideAmounts, rows: unique ?? [] }),
    section(
      "Peptides",
      overview.runs.length > 0 &&
        html(
          "div",
          { class: "controls" },
          levelChoice(level, "q-value", (event) => location.replace(address({ ...here(), level: event.target.value }))),
          all.length > peptides.length &&
            html("span", { class: "quiet" }, `${count(all.length - peptides.length)} more at a higher q-value`),
        ),
      drawPeptideList(peptides, protein),
      overview.runs.length > 0 &&
        quiet("A peptide opens its spectra, with its amounts and its elution if it has them."),
    ),
    overview.runs.length > 0 &&
      section(
        "Sequence",
        isWhole
          ? drawSequence(sequence, covered, peptides, siteTables)
          : html(
              "p",
              { class: "absent" },
              sequence === ""
                ? "To keep this page small, it leaves this sequence out. pepchord view shows it."
                : "The sequence is not shown, because its FASTA file is missing or has changed since the search.",
            ),
      ),
    siteTables.map(({ table, sites }) => section(table.title, drawSiteList(table, sites))),
  ];
}

// Its rows of peptides.tsv, and the further chains that the kinds of search place in it, by position.
async function peptidesIn(protein, sequence) {
  const [identified, amounts, matches, { chains }] = await Promise.all([
    ...["peptides", "peptide_amounts", "psms"].map(loadTable),
    loadSequences(),
  ]);
  // Amounts that were made from another program's table come without identifications.
  const table = identified.count || !amounts ? identified : amounts;
  const linked = chains.filter(({ proteins }) => proteins.includes(protein)).sort((a, b) => a.q_value - b.q_value);
  const distinct = linked.filter(
    (chain, place) =>
      linked.findIndex(({ peptide, sequence: own }) => peptide === chain.peptide && own === chain.sequence) === place,
  );
  const own = table
    .where("proteins", protein)
    .map((row) =>
      Object.fromEntries(
        ["peptide", "sequence", "proteins", "run", "scan", "q_value"].map((name) => [name, table.get(name, row)]),
      ),
    );
  const isChain = (each) =>
    linked.some(
      ({ run, scan, sequence: residues }) => run === each.run && scan === each.scan && residues === each.sequence,
    );
  const folded = (residues) => residues.replace(/[IJ]/g, "L"),
    whole = folded(sequence ?? "");
  return [
    ...own
      .filter((each) => !isChain(each))
      .map((each) => ({
        ...each,
        href: peptideAddress(each.peptide, { protein }),
        hasSpectra: matches.where("peptide", each.peptide).some(hasSpectra),
      })),
    ...distinct.map((each) => ({
      ...each,
      href: onwards({ view: "match", run: each.run, scan: each.scan, peptide: each.peptide, protein }),
      hasSpectra: hasSpectra(findMatch(matches, each.run, each.scan, each.peptide)),
    })),
  ]
    .map((each) => ({
      ...each,
      starts: [...whole.matchAll(new RegExp(`(?=${folded(each.sequence)})`, "g"))].map(({ index }) => index),
    }))
    .sort((a, b) => a.starts[0] - b.starts[0] || a.sequence.length - b.sequence.length);
}

// Any table of identifications whose rows have a position in a protein has sites.
async function sitesIn(protein, level) {
  const isPlaced = ({ columns }) =>
    columns.some(({ name }) => name === "position" || name === "positions") &&
    columns.some(({ name }) => name === "scan");
  const tables = await Promise.all(overview.tables.filter(isPlaced).map(({ name }) => loadTable(name)));
  return tables
    .map((table) => {
      const rows = table.where(table.has("protein") ? "protein" : "proteins", protein).slice(0, 10 * MOST_LISTED_ROWS);
      const positions = (row) =>
        table.get("positions", row)?.filter((_, place) => table.proteins(row)[place] === protein) ?? [
          table.get("position", row),
        ];
      const sites = rows.map((row) => ({ row, positions: positions(row), passes: table.passes(row, level) }));
      return { table, sites: sites.sort((a, b) => b.passes - a.passes || lowest(a.positions) - lowest(b.positions)) };
    })
    .filter(({ sites }) => sites.length);
}

function coveredResidues(sequence, peptides) {
  const covered = new Uint8Array(sequence.length);
  for (const { starts, sequence: own } of peptides)
    for (const start of starts) covered.fill(1, start, start + own.length);
  return covered;
}

function drawPeptideList(peptides, protein) {
  const others = ({ proteins }) => proteins.filter((name) => name !== protein);
  const columns = [
    ["Peptide", "wrapped", ({ href, peptide }) => link(href, peptideText(peptide))],
    peptides.some((each) => others(each).length) && [
      "Also in",
      "",
      (each) => [proteinLinks(others(each).slice(0, 3)), others(each).length > 3 && " and more"],
    ],
    [
      "Residues",
      "number",
      ({ starts, sequence }) =>
        starts
          .slice(0, 3)
          .map((start) => `${start + 1}–${start + sequence.length}`)
          .join(", "),
    ],
    ["q-value", "number", ({ q_value }) => q_value !== null && small(q_value)],
    peptides.some((each) => each.hasSpectra !== peptides[0].hasSpectra) && [
      "Spectra in this page",
      "number",
      (each) => each.hasSpectra && "yes",
    ],
  ].filter(Boolean);
  return plainTable(
    columns.map(([heading, style]) => [heading, style]),
    peptides.map((each) => columns.map(([, , cell]) => cell(each))),
    { id: "peptides" },
  );
}

const peptideCell = (table, name, row) =>
  name === "peptide" ? peptideText(table.text(name, row)) : table.text(name, row);

function drawSiteList(table, sites) {
  const names = table.main.filter((name) => !["protein", "genes", "run", "scan", "shared_with"].includes(name));
  const columns = names.map((name) => [
    headingOf(table.column(name)),
    table.column(name).is_number ? "number" : name === "peptide" && "wrapped",
    table.column(name).meaning,
  ]);
  const cells = ({ row }) =>
    names.map((name, across) =>
      across ? peptideCell(table, name, row) : link(rowAddress(table, row), table.text(name, row)),
    );
  return [
    plainTable(columns, sites.slice(0, MOST_LISTED_ROWS).map(cells)),
    sites.length > MOST_LISTED_ROWS &&
      quiet(`These are the first ${MOST_LISTED_ROWS}; the table of ${table.title.toLowerCase()} has the rest.`),
  ];
}

function drawSequence(sequence, covered, peptides, siteTables) {
  const marks = new Map();
  for (const { table, sites } of siteTables) {
    for (const { row, positions } of sites.filter(({ passes }) => passes)) {
      const probability = table.columns.find(({ name }) => name.endsWith("probability"))?.name;
      for (const position of positions) {
        const { href = rowAddress(table, row), names = [], isSure = false } = marks.get(position) ?? {};
        marks.set(position, {
          href,
          names: [...names, rowTitle(table, row)],
          isSure: isSure || (table.get(probability, row) ?? 1) >= SURE_PROBABILITY,
        });
      }
    }
  }
  const letter = (residue, index) => {
    const content = covered[index] ? html("mark", {}, residue) : residue,
      site = marks.get(index + 1);
    return site
      ? html(
          "a",
          { class: site.isSure ? "site" : "site unsure", href: site.href, title: site.names.join("\n") },
          content,
        )
      : content;
  };
  const blocks = [];
  for (let first = 0; first < sequence.length; first += 10) {
    blocks.push(
      html(
        "span",
        { "data-position": first + 1 },
        [...sequence.slice(first, first + 10)].map((residue, place) => letter(residue, first + place)),
      ),
    );
  }
  const key = `Blue residues are covered by its peptides.${marks.size ? ` Purple ones are sites; an outline means that the position has a probability under ${SURE_PROBABILITY}.` : ""}`;
  return figure(
    "Coverage",
    drawCoverage(sequence.length, peptides, marks),
    html("div", { class: "sequence" }, blocks),
    key,
  );
}

function drawCoverage(length, peptides, marks) {
  const x = (index) => 10 + (index * (WIDE - 30)) / length,
    ends = [],
    top = marks.size ? 22 : 4;
  const spans = peptides
    .flatMap(({ starts, sequence, peptide }) => starts.map((start) => [start, start + sequence.length, peptide]))
    .sort((a, b) => a[0] - b[0]);
  const bars = spans.map(([start, stop, peptide]) => {
    let line = ends.findIndex((end) => end <= start);
    if (line < 0) line = Math.min(ends.length, 7);
    ends[line] = stop;
    return svg(
      "rect",
      {
        x: x(start),
        y: top + 10 + 7 * line,
        width: Math.max(1, x(stop) - x(start) - 1),
        height: 5,
        rx: 2,
        fill: ACCENT,
      },
      hint(peptide),
    );
  });
  const pins = [...marks].map(([position, { names, isSure }]) => [
    stroke(`M${x(position - 0.5)} 8V${top}`, SITE_COLOUR),
    svg(
      "circle",
      { cx: x(position - 0.5), cy: 7, r: 3.5, fill: isSure ? SITE_COLOUR : "#fff", stroke: SITE_COLOUR },
      hint(names.join("\n")),
    ),
  ]);
  const bottom = top + 26 + 7 * ends.length,
    ticks = roundNumbers(1, length, 12)
      .filter(Number.isInteger)
      .map((position) => centred(x(position - 0.5), bottom, String(position)));
  return drawing(
    WIDE,
    bottom + 4,
    { class: "coverage" },
    svg("rect", { x: 10, y: top, width: WIDE - 30, height: 6, rx: 3, fill: RULE }),
    bars,
    pins,
    ticks,
  );
}
