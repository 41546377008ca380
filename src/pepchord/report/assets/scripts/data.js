// The result's data. report.html holds each part compressed, and `pepchord view` serves the same parts by name.

let overview; // the part that every view may read at once; see page.py
const parts = new Map();
const isServed = () => "plot_arguments" in overview;

// An error whose message is meant for the reader.
class Problem extends Error {}

function cached(name, make) {
  if (!parts.has(name)) {
    parts.set(name, make());
    parts.get(name).catch(() => parts.delete(name));
  }
  return parts.get(name);
}

async function unpacked(name) {
  const text = byId(`part/${name}`).textContent;
  const bytes = Uint8Array.fromBase64?.(text) ?? decoded(atob(text));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

function decoded(binary) {
  const bytes = new Uint8Array(binary.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = binary.charCodeAt(index);
  return bytes;
}

// A viewer that is started again has another key, so this tab can never reach it.
async function fetched(name) {
  const answer = await fetch(name).catch(() => null);
  if (!answer?.ok) {
    throw new Problem(
      "The pepchord view that served this page has stopped. Start it again, and open the new address " +
        `that it prints. To return to this view, add this to that address: ${location.hash}`,
    );
  }
  const part = await answer.json();
  if (part.problem) throw new Problem(part.problem);
  return part;
}

const read = (name) => (byId(`part/${name}`) ? unpacked(name) : fetched(name));
const describedTable = (name) => overview.tables.find((table) => table.name === name);
const loadDescriptions = () => cached("descriptions", async () => new Map(await read("descriptions")));
const loadSpectra = (row) => (isServed() ? fetched(`spectra/${row}`) : cached("spectra", () => read("spectra")));
const loadElution = async (row) =>
  new Map(await (isServed() ? fetched(`elution/${row}`) : cached("elution", () => read("elution"))));
const loadSequences = () => cached("sequences", () => read("sequences"));

// Null if the result has no such table.
async function loadTable(name) {
  const described = describedTable(name);
  return described ? cached(`table/${name}`, async () => new Table(described, await read(`table/${name}`))) : null;
}

// A table is held by column, and a row is its number.
class Table {
  constructor(described, values) {
    Object.assign(this, described);
    this.values = new Map(Object.entries(values));
    this.rows = [...Array(this.listed).keys()];
    this.samples = this.columns.filter((column) => column.is_sample).map((column) => column.name);
    // A table that has several error rates is filtered by the first that it declares.
    this.rate = this.columns.find((column) => !column.is_sample && column.name.endsWith("q_value"))?.name;
    this.indexes = new Map();
  }

  has(name) {
    return this.values.has(name);
  }

  get(name, row) {
    return this.values.get(name)?.[row] ?? null;
  }

  column(name) {
    return this.columns.find((column) => column.name === name);
  }

  text(name, row) {
    return this.has(name) ? textOf(this.column(name), this.get(name, row)) : "";
  }

  // As `factList` takes them.
  facts(names, row) {
    return names
      .filter((name) => this.has(name))
      .map((name) => [headingOf(this.column(name)), this.text(name, row), this.column(name).meaning]);
  }

  // The rows whose value in a column is this one, or is a list that holds it.
  where(name, value) {
    if (!this.indexes.has(name)) {
      const index = new Map();
      this.values.get(name)?.forEach((cell, row) => {
        for (const key of new Set([cell].flat())) index.get(key)?.push(row) ?? index.set(key, [row]);
      });
      this.indexes.set(name, index);
    }
    return this.indexes.get(name).get(value) ?? [];
  }

  proteins(row) {
    return this.get("proteins", row) ?? this.get("protein_group", row) ?? [this.get("protein", row)].filter(Boolean);
  }

  passes(row, level) {
    return (this.get(this.rate, row) ?? (this.rate === "q_value" ? 1 : 0)) <= level;
  }
}

// The row among the matches of a scan's peptide. A peptide that is one chain of a match of several gives that
// match, which has no sequence of its own. Undefined if the page lists none.
function findMatch(matches, run, scan, peptide) {
  const rows = matches.where("scans", Number(scan)).filter((row) => matches.get("run", row) === run);
  return (
    rows.find((row) => matches.get("peptide", row) === peptide) ??
    rows.find((row) => !matches.get("is_coisolated", row) && (!peptide || !matches.get("sequence", row)))
  );
}

const bestMatch = (matches, table, row) =>
  findMatch(matches, ...["run", "scan", "peptide"].map((name) => table.get(name, row)));

function hasSpectra(match) {
  overview.drawnSet ??= new Set(overview.drawn);
  return isServed() || overview.drawnSet.has(match);
}
