// The search box, and the export of what it found.

const asLeucine = (text) => text.replaceAll("i", "l");
const residuesOf = (peptide) => peptide.replace(/\[.*?\]+-?/g, "");
// Every name stands between quotes, so that a query in quotes finds P1 and not P10.
const quoted = (names) => `"${names.join('"').toLowerCase()}"`;

class Finder {
  constructor(tables, descriptions) {
    Object.assign(this, { tables, descriptions, texts: new Map(), proteinTexts: new Map() });
  }

  // A test of a row's number, which passes if every word is among its names or, with I as L, in its peptides.
  test(table, query) {
    const words = query.toLowerCase().split(/\s+/).filter(Boolean).map((word) => [word, asLeucine(word)]);
    if (!words.length) return () => true;
    if (!this.texts.has(table)) this.texts.set(table, table.q_value.map((_, row) => this.textsOf(table, row)));
    const texts = this.texts.get(table);
    return (row) => {
      const [names, proteins, peptides] = texts[row];
      return words.every(([word, folded]) => peptides.includes(folded) || names.includes(word) || proteins.includes(word));
    };
  }

  textsOf(table, row) {
    const names = [table.run?.[row], table.modification?.[row], ...(table.scans?.[row].split(", ") ?? [])];
    if (table.is_coisolated?.[row]) names.push("co-isolated");
    const proteins = (table.proteins ?? table.protein)[row], peptide = table.peptide?.[row];
    const peptides = peptide ? [peptide, residuesOf(peptide)] : this.peptidesOf(proteins.split(", ")[0]);
    return [quoted(names), this.proteinText(proteins), asLeucine(quoted(peptides))];
  }

  proteinText(proteins) {
    if (!this.proteinTexts.has(proteins)) {
      this.proteinTexts.set(proteins, quoted(proteins.split(", ").flatMap((name) => [name, this.descriptions.get(name)])));
    }
    return this.proteinTexts.get(proteins);
  }

  peptidesOf(accession) {
    if (!this.peptides) {
      this.peptides = new Map();
      const { peptide, proteins } = this.tables.peptides;
      peptide.forEach((text, row) => {
        for (const name of proteins[row].split(", ")) {
          if (!this.peptides.has(name)) this.peptides.set(name, []);
          this.peptides.get(name).push(text, residuesOf(text));
        }
      });
    }
    return this.peptides.get(accession) ?? [];
  }
}

const NOT_EXPORTED = ["match", "has_spectra", "residues", "spans"];

// As in the result's own tables, text that a spreadsheet would take for a formula gets an apostrophe.
function cellOf(value, name) {
  if (typeof value !== "string") return value ?? "";
  const line = (name === "proteins" || name === "scans" ? value.replaceAll(", ", ";") : value).replace(/[\x00-\x1f\x85\u2028\u2029]/g, " ");
  const guarded = /^(\s*[=+@-]|')/.test(line) ? `'${line}` : line;
  return guarded.includes('"') ? `"${guarded.replaceAll('"', '""')}"` : guarded;
}

function exportRows(table, rows, fileName) {
  const names = Object.keys(table).filter((name) => !NOT_EXPORTED.includes(name));
  const lines = [names, ...rows.map((row) => names.map((name) => cellOf(table[name][row], name)))];
  const href = URL.createObjectURL(new Blob(lines.map((cells) => `${cells.join("\t")}\n`), { type: "text/tab-separated-values" }));
  html("a", { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
