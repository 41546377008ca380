// The tables. They are held by column, and only one page of rows is ever in the document.

const PAGE_ROWS = 20;
const text = (name, title, style = "") => ({ name, title, style, format: String });
const number = (name, title, format = count) => ({ name, title, style: "number", format });

const mark = (name, title, word, style) => ({ name, title, style, format: (is) => (is ? word : "") });
const [peptide, proteins, matches] = [text("peptide", "Peptide", "wide whole"), text("proteins", "Proteins"), number("matches", "Matches")];
const [score, eValue] = [number("score", "Score", fixed(2)), number("e_value", "E-value", small)];
const rates = [number("q_value", "q-value", small), mark("is_entrapment", "Trapped", "yes", "")];
const drawn = mark("has_spectra", "", "●", "mark");
const coisolated = mark("is_coisolated", "", "co-isolated", "quiet");
const COLUMNS = {
  matches: [drawn, peptide, coisolated, number("charge", "Charge"), text("run", "Run"), text("scans", "Scans"),
    number("retention_time_s", "Minute", (seconds) => (seconds / 60).toFixed(1)), proteins,
    number("site_probability", "Site prob.", fixed(2)), score, eValue, ...rates, number("glycan_q_value", "Glycan q", small)],
  peptides: [drawn, peptide, coisolated, proteins, matches, score, eValue, ...rates],
  proteins: [proteins, text("description", "Description", "wide"), number("peptides", "Peptides"),
    number("unique_peptides", "Unique"), matches, number("coverage", "Coverage", percent), text("single_peptide", "One peptide"), score, ...rates],
  sites: [drawn, text("protein", "Protein"), text("residue", "Residue"), number("position", "Position", String),
    text("modification", "Modification"), peptide, number("probability", "Probability", fixed(2)),
    number("false_localisation_rate", "FLR", small), ...rates],
  crosslinks: [drawn, peptide, number("charge", "Charge"), text("run", "Run"), text("scans", "Scans"), proteins,
    text("fdr_class", "Class"), number("site_probability", "Position prob.", fixed(2)), score, eValue, ...rates],
  links: [drawn, text("protein", "Residues", "wide"), text("fdr_class", "Class"), matches,
    number("probability", "Position prob.", fixed(2)), score, ...rates],
};

class Browser {
  constructor({ tables, descriptions }) {
    this.tables = tables;
    this.finder = new Finder(tables, new Map(descriptions));
    this.details = new Details(tables, this.finder.descriptions, (accession) => this.listPeptides(accession));
    this.drawnOnly = byId("drawn-only").firstElementChild;
    this.wantedLevel = Number(byId("level").value);
    for (const tab of byId("tabs").children) tab.onclick = () => this.open(tab.dataset.table);
    for (const control of [byId("query"), this.drawnOnly]) control.oninput = () => this.select();
    byId("level").oninput = () => {
      this.wantedLevel = Number(byId("level").value);
      this.select();
    };
    byId("earlier").onclick = () => this.turnTo(this.page - 1);
    byId("later").onclick = () => this.turnTo(this.page + 1);
    byId("export").onclick = () => exportRows(this.table, this.rows, `filtered-${this.name}.tsv`);
    byId("previous").onclick = () => this.view(this.place - 1);
    byId("next").onclick = () => this.view(this.place + 1);
    byId("close").onclick = () => byId("viewer").close();
    byId("viewer").onclick = (event) => event.target === byId("viewer") && byId("viewer").close();
    document.onkeydown = (event) => {
      const button = { ArrowLeft: "previous", ArrowRight: "next" }[event.key];
      if (button && byId("viewer").open && !event.altKey && !event.metaKey) byId(button).click();
    };
    this.open(tables.crosslinks ? "crosslinks" : "matches");
  }

  // A table opens at the level that was asked for, or else at the next at which it has rows.
  open(name) {
    const table = (this.table = this.tables[(this.name = name)]);
    const isTelling = { run: this.details.runCount > 1, has_spectra: !byId("drawn-only").hidden, is_coisolated: table.is_coisolated?.includes(true) };
    this.columns = COLUMNS[name].filter((column) =>
      table[column.name] && (isTelling[column.name] ?? (!table.q_value.length || table[column.name].some((value) => value !== null))));
    this.order = null;
    const levels = [...byId("level").options].map((option) => option.value).filter((level) => level >= this.wantedLevel);
    byId("level").value = levels.find((level) => table.q_value.some((q) => (q ?? 1) <= level)) ?? levels.at(-1);
    for (const tab of byId("tabs").children) tab.setAttribute("aria-pressed", tab.dataset.table === name);
    this.select();
  }

  select() {
    const table = this.table, level = Number(byId("level").value);
    const isFound = this.finder.test(table, byId("query").value), needsSpectra = this.drawnOnly.checked && table.has_spectra;
    const found = [...table.q_value.keys()].filter((row) => (!needsSpectra || table.has_spectra[row]) && isFound(row));
    this.rows = found.filter((row) => (table.q_value[row] ?? 1) <= level);
    this.beyond = found.length - this.rows.length;
    if (this.order) {
      const values = table[this.order.name], sign = this.order.sign;
      const key = this.order.name === "scans" ? table.scan : values;
      this.rows.sort((a, b) => (key[a] === null) - (key[b] === null) || sign * ((key[a] > key[b]) - (key[a] < key[b])));
    }
    this.turnTo(0);
  }

  turnTo(page) {
    this.page = page;
    const first = page * PAGE_ROWS, shown = this.rows.slice(first, first + PAGE_ROWS);
    const head = html("thead", {}, html("tr", {}, ...this.columns.map((column) => this.heading(column))));
    byId("rows").replaceChildren(head, html("tbody", {}, ...shown.map((row, index) => this.line(row, first + index))));
    const extent = shown.length ? `${count(first + 1)} to ${count(first + shown.length)} of ${count(this.rows.length)}` : "No rows";
    byId("extent").textContent = extent + (this.beyond ? `; ${count(this.beyond)} more at a higher q-value` : "");
    byId("export").disabled = !this.rows.length;
    byId("earlier").disabled = page === 0;
    byId("later").disabled = first + PAGE_ROWS >= this.rows.length;
  }

  heading({ name, title, style }) {
    const cell = html("th", { class: style }, title), sign = this.order?.name === name ? this.order.sign : 0;
    if (sign) cell.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    cell.onclick = () => {
      this.order = { name, sign: sign > 0 ? -1 : 1 };
      this.select();
    };
    return cell;
  }

  line(row, place) {
    const cells = this.columns.map(({ name, style, format }) => {
      const value = this.table[name][row], shown = value === null ? "" : format(value);
      return html("td", { class: style, title: shown }, shown);
    });
    const line = html("tr", { tabindex: 0 }, ...cells);
    line.onclick = () => this.view(place);
    line.onkeydown = (event) => {
      if (event.key !== "Enter") return;
      event.preventDefault(); // or the key would also press the button that the dialog focuses
      line.click();
    };
    return line;
  }

  listPeptides(accession) {
    byId("viewer").close();
    byId("query").value = `"${accession}"`;
    this.open("peptides");
  }

  // `place` counts the rows that pass the filters, in the order shown. The table follows it from page to page.
  async view(place) {
    const row = this.rows[(this.place = place)], page = Math.floor(place / PAGE_ROWS);
    if (page !== this.page) this.turnTo(page);
    byId("previous").disabled = place === 0;
    byId("next").disabled = place === this.rows.length - 1;
    byId("place").textContent = `${count(place + 1)} of ${count(this.rows.length)}`;
    if (this.name === "proteins") return this.details.protein(row);
    if (this.table.match[row] !== null) return this.details.match(this.table.match[row]);
    this.details.show((this.table.peptide ?? this.table.protein)[row], this.table, row, "Its best match is not among those that this page lists.");
  }
}

const ready = unpack("table-data").then((data) => new Browser(data));
ready.catch(() => (byId("extent").textContent = "This browser cannot unpack the tables. Use one from 2023 or later."));
