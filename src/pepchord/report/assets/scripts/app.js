// Starts the page, and shows the view that the address names.

const VIEWS = new Map(
  Object.entries({
    summary: summaryView,
    runs: runsView,
    samples: samplesView,
    changes: changesView,
    method: () => writtenView("method"),
    table: tableView,
    match: matchView,
    peptide: peptideView,
    protein: proteinView,
    row: rowView,
  }),
);
const STUDY_TITLE = document.title;
// Where the reader was in each view that they left, so that Back returns to the same place.
const leftAt = new Map();
let shown; // settles when the latest view has been drawn

async function show() {
  const asked = location.hash,
    state = here(),
    main = byId("view"),
    focused = document.activeElement.id;
  main.setAttribute("aria-busy", true);
  let content;
  try {
    if (!VIEWS.has(state.view)) throw new Problem("There is no view at this address.");
    content = await VIEWS.get(state.view)(state);
  } catch (error) {
    content = html(
      "p",
      { class: "absent" },
      error instanceof Problem ? error.message : `This view could not be drawn (${error}).`,
    );
    if (!(error instanceof Problem)) console.error(error);
  }
  if (asked !== location.hash) return; // The reader has moved on while the data were read.
  refill(main, content).removeAttribute("aria-busy");
  const heading = main.querySelector("h1")?.firstChild.textContent;
  document.title = heading && state.view !== "summary" ? `${heading} · ${STUDY_TITLE}` : STUDY_TITLE;
  markPlace(state.list ? parseAddress(state.list) : state);
  const { scroll, href } = leftAt.get(asked) ?? {},
    control = ["previous", "next", "level"].includes(focused) && byId(focused);
  const followed = [...main.querySelectorAll("a")].find((each) => each.getAttribute("href") === href);
  (followed ?? (control && !control.disabled ? control : main)).focus({ preventScroll: true });
  if (focused !== "level" || !control) scrollTo(0, scroll ?? 0);
}

function markPlace({ view, name }) {
  const current = address({ view, name: view === "table" ? name : null });
  for (const each of byId("places").querySelectorAll("a")) {
    each.getAttribute("href") === current
      ? each.setAttribute("aria-current", "page")
      : each.removeAttribute("aria-current");
  }
}

function onKey(event) {
  if (event.defaultPrevented || event.altKey || event.ctrlKey || event.metaKey || event.target.matches("input, select"))
    return;
  if (event.key === "/" && byId("query")) {
    event.preventDefault();
    byId("query").focus();
  }
  if (event.key === "Escape") document.querySelector(".crumbs a:last-of-type")?.click();
  byId({ ArrowLeft: "previous", ArrowRight: "next" }[event.key])?.click();
}

async function start() {
  overview = await unpacked("overview");
  history.scrollRestoration = "manual";
  byId("written").hidden = true;
  document.onkeydown = onKey;
  onhashchange = ({ oldURL }) => {
    leftAt.set(new URL(oldURL).hash, {
      scroll: scrollY,
      href: document.activeElement.getAttribute("href") ?? undefined,
    });
    shown = show();
  };
  await show();
}

shown = start();
shown.catch(() =>
  refill(
    byId("view"),
    html("p", { class: "absent" }, "This browser cannot unpack the tables. Use one from 2023 or later."),
  ),
);
