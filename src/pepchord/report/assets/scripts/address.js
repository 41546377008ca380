// Every view has an address after the #, such as table?name=peptides&q=ALBU&sort=-score. It holds all the view's state.

function parseAddress(text) {
  const [view, ...query] = text.replace(/^#/, "").split("?");
  return { view: view || "summary", ...Object.fromEntries(new URLSearchParams(query.join("?"))) };
}

function address({ view, ...fields }) {
  const query = new URLSearchParams(Object.entries(fields).filter(([, value]) => (value ?? "") !== ""));
  return `#${view}${`${query}` ? `?${query}` : ""}`;
}

const here = () => parseAddress(location.hash);

// For a change within a view, such as a search or a zoom. Back then leads to the view before, and not to each step.
const amendAddress = (changes) => history.replaceState(history.state, "", address({ ...here(), ...changes }));

// A page that is opened from another keeps the list that the reader came from, and the protein on the way.
function onwards(fields) {
  const { list, protein } = here();
  return address({ protein, ...fields, list: fields.list ?? list });
}

const proteinAddress = (protein, more = {}) => onwards({ view: "protein", protein, ...more });
const peptideAddress = (peptide, more = {}) => onwards({ view: "peptide", peptide, ...more });

function matchAddress(matches, row, more = {}) {
  const [run, scan, peptide] = ["run", "scan", "peptide"].map((name) => matches.get(name, row));
  return onwards({ view: "match", run, scan, peptide, ...more });
}

// What a row of any table opens follows from its columns.
function rowAddress(table, row, more = {}) {
  if (table.has("scans") && table.has("peptide")) return matchAddress(table, row, more);
  if (table.has("peptide") && table.has("sequence")) return peptideAddress(table.get("peptide", row), more);
  if (table.has("proteins") && table.has("description")) return proteinAddress(table.proteins(row)[0], more);
  return onwards({ view: "row", name: table.name, row, ...more });
}

const proteinLinks = (accessions) =>
  separated(
    accessions.map((accession) =>
      html("a", { href: proteinAddress(accession), title: accession }, shortName(accession)),
    ),
  );

// The head of a page of details: the way back, the steps to the list's neighbouring rows, and the title.
async function detailHead(title, ...subtitle) {
  const { view, list, protein, via, place } = here(),
    from = list && parseAddress(list);
  const crumbs = [
    from && link(`#${list}`, from.view === "changes" ? "Changes" : (describedTable(from.name)?.title ?? "Back")),
    protein && view !== "protein" && link(proteinAddress(protein), shortName(protein)),
    via && link(peptideAddress(via), via),
  ].filter(Boolean);
  return html(
    "header",
    {},
    html(
      "div",
      { class: "controls" },
      html(
        "nav",
        { class: "crumbs", "aria-label": "The way back" },
        crumbs.map((crumb) => [crumb, " › "]),
      ),
      from && place && (await steps(from, Number(place))),
    ),
    html("h1", {}, title),
    html(
      "p",
      { class: "subtitle" },
      separated(
        subtitle.filter((part) => part?.length),
        " · ",
      ),
    ),
  );
}

// The way back follows the steps from page to page of the list.
async function steps(from, place) {
  const { table, rows } = await select(from);
  const step = (text, id, to) => {
    const list = address({ ...from, page: Math.floor(to / PAGE_ROWS) + 1 }).slice(1);
    const go = () => location.replace(rowAddress(table, rows[to], { list, place: to }));
    return button(text, go, {
      id,
      disabled: rows[to] === undefined,
      title: `${id === "next" ? "Right" : "Left"} arrow`,
    });
  };
  return [
    html("span", { id: "place", class: "quiet" }, `${count(place + 1)} of ${count(rows.length)}`),
    step("Previous", "previous", place - 1),
    step("Next", "next", place + 1),
  ];
}
