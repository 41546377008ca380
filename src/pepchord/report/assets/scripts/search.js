// The search box. Every term must be found in a row; terms that are joined by commas are alternatives.

const asLeucine = (text) => text.replaceAll("i", "l");
const escaped = (text) => text.replace(/[.*+?^${}()|[\]\\]/g, "\\$&");
const SCAN_COLUMNS = ["scan", "scans"];

// Returns a test of a row's number.
async function searchTest(table, query = "") {
  const terms = parseQuery(query);
  if (!terms.length) return () => true;
  table.texts ??= await rowTexts(table);
  return (row) => terms.every((alternatives) => alternatives.some((isIn) => isIn(table.texts[row])));
}

function parseQuery(query) {
  let text = query.toLowerCase().replace(/[“”„]/g, '"');
  // Of a spectrum's id, such as "controllerType=0 controllerNumber=1 scan=781", only the scan is kept.
  if (/\bscan ?= ?\d/.test(text)) text = text.replace(/\bscan ?= ?/g, "scan=").replace(/\b(?!scan=)[a-z]+=\d+/g, "");
  const terms = [];
  for (const [, comma, quoted, word] of text.matchAll(/([,;]\s*)?(?:"([^"]+)"|([^\s,;"]+))/g)) {
    if (!comma || !terms.length) terms.push([]);
    terms.at(-1).push(quoted ? wholeWordTest(quoted) : wordTest(word));
  }
  return terms;
}

function wordTest(word) {
  const [, scan] = word.match(/^scan=(\d+)$/) ?? [];
  if (scan) return ({ scans }) => scans.includes(Number(scan));
  if (/^\d+$/.test(word)) return wholeWordTest(word);
  // Other programs write a peptide between its flanking residues, as K.PEPTIDE.K.
  const residues = asLeucine(word.replace(/^[a-z-]\.(.{2,})\.[a-z-]$/, "$1"));
  return ({ names, peptides }) => peptides.includes(residues) || names.includes(word);
}

// "P1" finds sp|P1|NAME, but neither P10 nor P1-2.
function wholeWordTest(word) {
  const whole = (text) => new RegExp(`(?<![\\w-])${escaped(text)}(?![\\w-])`),
    [name, peptide] = [whole(word), whole(asLeucine(word))];
  return ({ names, peptides }) => name.test(names) || peptide.test(peptides);
}

// For each row: its `scans`, its `peptides` with I as L, and all its other `names` with its proteins' descriptions.
async function rowTexts(table) {
  const descriptions = await loadDescriptions();
  // A row of a protein is found by that protein's peptides.
  const peptides = table.has("description") ? await loadTable("peptides") : null;
  const named = table.columns
    .filter(({ name, is_number }) => !is_number || name === "position" || name === "scan")
    .map(({ name }) => name)
    .filter((name) => !["peptide", "sequence", "matches"].includes(name));
  return table.rows.map((row) => {
    const proteins = table.proteins(row),
      names = named.map((name) => table.get(name, row)).filter((value) => typeof value !== "boolean");
    const own = peptides
      ? peptides.where("proteins", proteins[0]).map((each) => peptides.get("peptide", each))
      : [table.get("peptide", row) ?? ""];
    const bare = own.map((peptide) => peptide.replace(/\[.*?\]+-?/g, ""));
    return {
      scans: SCAN_COLUMNS.flatMap((name) => table.get(name, row)),
      names: [names, proteins.map((each) => descriptions.get(each)), marksOf(table, row)]
        .flat(2)
        .join("\n")
        .toLowerCase(),
      peptides: asLeucine([...own, ...bare].join("\n").toLowerCase()),
    };
  });
}
