// Any table of the result, with its search, level and sort. Only one page of rows is ever in the document.

const PAGE_ROWS = 25;
// These columns give way when the page is narrow, so that the numbers stay in sight.
const STRETCHED = new Map([
  ["title", 26],
  ["peptide", 34],
  ["proteins", 14],
  ["protein", 16],
  ["protein_group", 16],
  ["description", 32],
  ["run", 12],
]);

// The words that stand beside a row's name.
function marksOf(table, row) {
  const marks = {
    is_coisolated: "co-isolated",
    is_contaminant: "contaminant",
    better_sequence: "a better sequence fits",
  };
  return Object.keys(marks)
    .filter((name) => table.get(name, row))
    .map((name) => marks[name]);
}

const tags = (table, row) => marksOf(table, row).map((word) => html("span", { class: "tag" }, word));

// The rows that pass the filters of an address, in its order, and the number of those that only the level holds back.
async function select({ name, q, level, sort, spectra, condition, reference }) {
  const table = await loadTable(name);
  if (!table) throw new Problem("This result has no such table.");
  const isFound = await searchTest(table, q),
    matches = spectra && (await loadTable("psms"));
  const found = table.rows.filter(
    (row) =>
      isFound(row) &&
      (!condition || (table.get("condition", row) === condition && table.get("reference", row) === reference)) &&
      (!spectra || hasSpectra(bestMatch(matches, table, row))),
  );
  // Comparisons open whole, since a protein that does not change is a result too.
  level = Number(
    level ?? firstLevel((each) => !table.has("log2_ratio") && table.rows.some((row) => table.passes(row, each))),
  );
  // The matches of a protein are counted at each level.
  const value = (column, row) =>
    column === "matches" && name === "proteins"
      ? (table.get(column, row)[overview.levels.indexOf(level)] ?? null)
      : table.get(column, row);
  const rows = found.filter((row) => table.passes(row, level));
  if (sort) {
    const sign = sort.startsWith("-") ? -1 : 1,
      keys = table.rows.map((row) => sortKey(value(sort.slice(1), row)));
    rows.sort((a, b) => (keys[a] === null) - (keys[b] === null) || sign * ((keys[a] > keys[b]) - (keys[a] < keys[b])));
  }
  return { table, rows, level, value, beyond: found.length - rows.length };
}

function sortKey(value) {
  const first = Array.isArray(value) ? (value[0] ?? null) : value;
  return typeof first === "string" ? shortName(first).toLowerCase() : first;
}

// A view opens at the search's own level, or else at the next at which it has rows.
const firstLevel = (hasRows) => overview.levels.find((level) => level >= overview.fdr && hasRows(level)) ?? 1;

function levelChoice(chosen, rate, onchange) {
  const options = overview.levels.map((level) =>
    html("option", { value: level, selected: level === chosen }, level < 1 ? `${rate} ≤ ${level}` : `Any ${rate}`),
  );
  return html("select", { id: "level", "aria-label": `The highest ${rate}`, onchange }, options);
}

function shownColumns(table, showsAll) {
  const isTelling = (name) =>
    (name !== "run" || overview.runs.length !== 1) &&
    (!table.listed ||
      table.column(name).is_sample ||
      table.values.get(name).some((value) => (value && value.length !== 0) || value === 0));
  const names = showsAll ? table.columns.map(({ name }) => name) : table.main.filter(isTelling);
  return names.map((name) => table.column(name));
}

async function tableView({ name }) {
  const browser = await tableBrowser(),
    { title, meaning } = describedTable(name);
  return [html("header", {}, html("h1", {}, title), html("p", { class: "subtitle" }, meaning)), browser];
}

// The controls and the rows. `preset` has the fields that the address may leave out.
async function tableBrowser(preset = {}) {
  const state = () => ({ ...preset, ...here() }),
    body = html("div"),
    first = await select(state()),
    { table } = first;
  let selection = first;
  function change(changes) {
    amendAddress({ page: null, ...changes });
    shown = redraw();
  }
  async function redraw() {
    const focused = document.activeElement.id,
      asked = location.hash,
      answer = await select(state());
    if (asked !== location.hash) return;
    refill(body, drawRows((selection = answer), state(), change));
    if (focused) (byId(focused)?.disabled ? byId("rows") : byId(focused))?.focus();
  }
  const tick = (id, text) =>
    html(
      "label",
      {},
      html("input", {
        id,
        type: "checkbox",
        checked: Boolean(state()[id]),
        onchange: (event) => change({ [id]: event.target.checked ? 1 : null }),
      }),
      text,
    );
  const controls = html(
    "div",
    { class: "controls" },
    html("input", {
      id: "query",
      type: "search",
      value: state().q,
      placeholder: "Peptide, protein, gene or scan",
      "aria-label": "Search the table",
      oninput: (event) => change({ q: event.target.value }),
    }),
    table.rate &&
      levelChoice(first.level, headingOf(table.column(table.rate)), (event) => change({ level: event.target.value })),
    !isServed() &&
      table.has("scan") &&
      overview.drawn.length < describedTable("psms").listed &&
      tick("spectra", "With spectra"),
    shownColumns(table, false).length < table.columns.length && tick("columns", "All columns"),
    button("Export", () => exportRows(selection, state()), {
      id: "export",
      class: "last",
      title: "Save the rows that pass the filters as a TSV file",
    }),
  );
  const cut =
    table.listed < table.count &&
    quiet(`This page lists ${count(table.listed)} of the ${count(table.count)} rows. ${table.name}.tsv has them all.`);
  return [controls, refill(body, drawRows(first, state(), change)), cut];
}

function drawRows({ table, rows, value, beyond }, state, change) {
  const page = Math.min(Math.max(Number(state.page) || 1, 1), Math.ceil(rows.length / PAGE_ROWS) || 1);
  const first = (page - 1) * PAGE_ROWS,
    visible = rows.slice(first, first + PAGE_ROWS),
    columns = shownColumns(table, state.columns);
  const list = address(state).slice(1),
    stretches = columns.length < 14;
  const look = (column) => {
    const share = stretches && !column.is_sample && STRETCHED.get(column.name);
    return {
      class: share ? `stretched ${column.name}` : (column.is_number || column.name === "matches") && "number",
      style: share && `width:${share}%`,
    };
  };
  const line = (row, place) => {
    const href = rowAddress(table, row, { list, place: first + place });
    const cells = columns.map((column, across) => {
      const cell = value(column.name, row),
        text = textOf(column, cell),
        content = column.name === "peptide" ? peptideText(text) : text || (!across && "(none)");
      return html(
        "td",
        { ...look(column), title: !column.is_number && [cell].flat().join(", ") },
        across ? content : [link(href, content), tags(table, row)],
      );
    });
    return html("tr", { onclick: followRow }, cells);
  };
  const head = html(
    "tr",
    {},
    columns.map((column, across) => sortableHeading(column, across, look(column).class, state.sort, change)),
  );
  const extent = visible.length
    ? `${count(first + 1)} to ${count(first + visible.length)} of ${count(rows.length)}`
    : "No rows";
  return [
    html(
      "div",
      { class: "scrolls" },
      html(
        "table",
        { id: "rows", tabindex: -1, onkeydown: moveBetweenRows },
        html("thead", {}, head),
        html("tbody", {}, visible.map(line)),
      ),
    ),
    html(
      "div",
      { class: "controls" },
      html(
        "span",
        { id: "extent", class: "quiet", role: "status" },
        extent,
        beyond > 0 && `; ${count(beyond)} more at a higher q-value`,
      ),
      button("Previous", () => change({ page: page - 1 }), { id: "earlier", class: "last", disabled: page === 1 }),
      button("Next", () => change({ page: page + 1 }), { id: "later", disabled: first + PAGE_ROWS >= rows.length }),
    ),
  ];
}

// In an address, the sort is a column's name after a sign: "-" for descending, and "." for ascending.
function sortableHeading(column, across, style, sort, change) {
  const direction = sort?.slice(1) === column.name && (sort.startsWith("-") ? "descending" : "ascending");
  const next = `${direction === "ascending" ? "-" : "."}${column.name}`;
  return html(
    "th",
    { class: style, scope: "col", "aria-sort": direction },
    button(column.heading ?? headingOf(column), () => change({ sort: next }), {
      id: `sort-${across}`,
      title: column.meaning,
    }),
  );
}

function moveBetweenRows(event) {
  const line = event.target.closest("tbody tr");
  const next = { ArrowDown: line?.nextElementSibling, ArrowUp: line?.previousElementSibling }[event.key];
  if (!next) return;
  event.preventDefault();
  next.querySelector("a").focus();
}

function exportRows({ table, rows, level, value }, { q, condition, reference }) {
  const names = table.columns.map(({ name }) => name);
  saveTable(
    [names, ...rows.map((row) => names.map((name) => value(name, row)))],
    fileName(table.name, condition, reference, table.rate && (level < 1 ? `q${level}` : "all"), q),
  );
}
