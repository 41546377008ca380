// The tables. They are held by column, and only one page of rows is ever in the document.

const PAGE_ROWS = 20;
const byId = (id) => document.getElementById(id);
const count = (value) => value.toLocaleString("en");
const fixed = (digits) => (value) => value.toFixed(digits);
const small = (value) => (value === 0 || value >= 0.001 ? String(Number(value.toPrecision(2))) : value.toExponential(1));
const text = (name, title, style = "") => ({ name, title, style, format: String });
const number = (name, title, format = count) => ({ name, title, style: "number", format });

const mark = (name, title, word, style) => ({ name, title, style, format: (is) => (is ? word : "") });
const [peptide, proteins, matches] = [text("peptide", "Peptide", "wide whole"), text("proteins", "Proteins"), number("matches", "Matches")];
const [score, eValue] = [number("score", "Score", fixed(2)), number("e_value", "E-value", small)];
const rates = [number("q_value", "q-value", small), mark("is_entrapment", "Trapped", "yes", "")];
const drawn = mark("has_spectra", "", "●", "mark");
const COLUMNS = {
  matches: [drawn, peptide, number("charge", "Charge"), text("run", "Run"), text("scans", "Scans"), proteins,
    number("site_probability", "Site prob.", fixed(2)), score, eValue, ...rates],
  peptides: [drawn, peptide, proteins, matches, score, eValue, ...rates],
  proteins: [proteins, text("description", "Description", "wide"), number("peptides", "Peptides"),
    number("unique_peptides", "Unique"), matches, text("single_peptide", "One peptide"), score, ...rates],
  sites: [drawn, text("protein", "Protein"), text("residue", "Residue"), number("position", "Position", String),
    text("modification", "Modification"), peptide, number("probability", "Probability", fixed(2)),
    number("false_localisation_rate", "FLR", small), ...rates],
  crosslinks: [drawn, peptide, number("charge", "Charge"), text("run", "Run"), text("scans", "Scans"), proteins,
    text("fdr_class", "Class"), number("site_probability", "Position prob.", fixed(2)), score, eValue, ...rates],
  links: [drawn, text("protein", "Residues", "wide"), text("fdr_class", "Class"), matches,
    number("probability", "Position prob.", fixed(2)), score, ...rates],
};
const SEARCHED = ["peptide", "proteins", "protein", "description", "modification", "run", "scans"];

async function unpack(id) {
  const binary = atob(byId(id).textContent), bytes = new Uint8Array(binary.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = binary.charCodeAt(index);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

class Browser {
  constructor(tables) {
    this.tables = tables;
    this.runCount = new Set(tables.matches.run).size;
    this.drawnOnly = byId("drawn-only").firstElementChild;
    for (const tab of byId("tabs").children) tab.onclick = () => this.open(tab.dataset.table);
    for (const control of [byId("query"), byId("level"), this.drawnOnly]) control.oninput = () => this.select();
    byId("earlier").onclick = () => this.turnTo(this.page - 1);
    byId("later").onclick = () => this.turnTo(this.page + 1);
    byId("close").onclick = () => byId("viewer").close();
    byId("viewer").onclick = (event) => event.target === byId("viewer") && byId("viewer").close();
    const levels = [...byId("level").options].map((option) => option.value);
    byId("level").value = levels.find((level) => tables.matches.q_value.some((q) => q <= level)) ?? levels.at(-1);
    this.open(tables.crosslinks ? "crosslinks" : "matches");
  }

  open(name) {
    const table = (this.table = this.tables[name]);
    const isTelling = { run: this.runCount > 1, has_spectra: !byId("drawn-only").hidden };
    this.columns = COLUMNS[name].filter((column) =>
      table[column.name] && (isTelling[column.name] ?? (!table.q_value.length || table[column.name].some((value) => value !== null))));
    this.order = null;
    for (const tab of byId("tabs").children) tab.setAttribute("aria-pressed", tab.dataset.table === name);
    this.select();
  }

  // Lower-case text for each row, in which a peptide also stands without its modifications. Every name stands
  // between quotes, so that a query in quotes finds P1 and not P10.
  searchable() {
    const table = this.table, columns = SEARCHED.filter((name) => table[name]).map((name) => table[name]);
    return (table.searchable ??= table.q_value.map((_, row) =>
      ["", ...columns.map((values) => values[row]), table.peptide?.[row].replace(/\[.*?\]+/g, ""), ""]
        .join('"').replaceAll(", ", '"').toLowerCase()));
  }

  select() {
    const table = this.table, level = Number(byId("level").value);
    const words = byId("query").value.toLowerCase().split(/\s+/).filter(Boolean);
    const texts = words.length ? this.searchable() : null;
    const needsSpectra = this.drawnOnly.checked && table.has_spectra;
    const found = [...table.q_value.keys()].filter((row) =>
      (!needsSpectra || table.has_spectra[row]) && words.every((word) => texts[row].includes(word)));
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
    byId("rows").replaceChildren(head, html("tbody", {}, ...shown.map((row) => this.line(row))));
    const extent = shown.length ? `${count(first + 1)} to ${count(first + shown.length)} of ${count(this.rows.length)}` : "No rows";
    byId("extent").textContent = extent + (this.beyond ? `; ${count(this.beyond)} more at a higher q-value` : "");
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

  line(row) {
    const cells = this.columns.map(({ name, style, format }) => {
      const value = this.table[name][row], shown = value === null ? "" : format(value);
      return html("td", { class: style, title: shown }, shown);
    });
    const line = html("tr", { tabindex: 0 }, ...cells);
    line.onclick = () => (this.table.match ? this.view(this.table.match[row]) : this.peptidesOf(row));
    line.onkeyup = (event) => event.key === "Enter" && line.click();
    return line;
  }

  peptidesOf(row) {
    byId("query").value = `"${this.table.proteins[row].split(", ")[0]}"`;
    this.open("peptides");
  }

  async view(row) {
    if (row === null) return;
    const of = (name) => this.tables.matches[name][row];
    const rated = [score, eValue, rates[0], number("site_probability", "Site probability", fixed(2))]
      .filter(({ name }) => of(name) !== null)
      .map(({ name, title, format }) => `${title} ${format(of(name))}`);
    const { groups, panels, colours } = await (this.spectra ??= unpack("spectrum-data"));
    const run = this.runCount > 1 ? ` --run '${of("run").replaceAll("'", "'\\''")}'` : "";
    const command = html("code", {}, `pepchord plot RESULT_DIR --scan ${of("scan")}${run} --out match.svg`);
    const figure = groups[row] ? drawGroup({ ...groups[row], panels: panels.filter((panel) => panel.id === row) }, colours) : [];
    const lead = figure.length ? "For a paper: " : "To keep this page small, it leaves these spectra out. To draw them: ";
    byId("viewer-title").textContent = `${of("peptide")} ${of("charge")}+`;
    byId("viewer-facts").textContent = [of("run"), ...rated, of("proteins")].join(" · ");
    byId("figure").replaceChildren(...figure, html("p", { class: "quiet" }, lead, command));
    if (!byId("viewer").open) byId("viewer").showModal();
    byId("viewer").scrollTop = 0;
  }
}

const ready = unpack("table-data").then((tables) => new Browser(tables));
ready.catch(() => (byId("extent").textContent = "This browser cannot unpack the tables. Use one from 2023 or later."));
