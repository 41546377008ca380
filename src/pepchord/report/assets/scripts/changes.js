// What differs between two conditions: a volcano plot over the rows of comparisons.tsv.

const CHANGED_Q_VALUE = 0.05, MOST_NAMED_POINTS = 14;

const groupName = (table, row) => table.get("genes", row)?.[0] ?? shortName(table.proteins(row)[0]);
const changesAddress = ({ condition, reference }) => address({ view: "changes", condition, reference });

async function changesView({ condition, reference }) {
  const { comparisons } = overview;
  const pair = comparisons.find((each) => each.condition === condition && each.reference === reference) ?? comparisons[0];
  if (!pair) throw new Problem("This result compares no conditions.");
  const table = await loadTable("comparisons"), name = (each) => `${each.condition} against ${each.reference}`;
  const untested = comparisonRows(table, pair).filter((row) => table.get("p_value", row) === null).length;
  const verdict = pair.tested
    ? `Of ${plural(pair.tested, "tested protein")}, ${count(pair.higher)} are higher in ${pair.condition} and ${count(pair.lower)} are lower, at 5% FDR.`
    : "No protein could be tested, so there are ratios without p-values.";
  return [
    html("header", {}, html("h1", {}, name(pair)),
      html("p", { class: "subtitle" }, verdict, pair.tested > 0 && untested > 0 && ` ${count(untested)} more could not be tested, and the table says why.`)),
    comparisons.length > 1 && html("nav", { class: "pills", "aria-label": "Comparisons" },
      comparisons.map((each) => html("a", { href: changesAddress(each), "aria-current": each === pair && "page" }, name(each)))),
    findingList(overview.odd_samples.filter((finding) => [pair.condition, pair.reference].includes(overview.samples.conditions[overview.samples.names.indexOf(finding.name)]))),
    drawVolcano(table, pair, WIDE),
    section("Proteins", await tableBrowser({ name: "comparisons", condition: pair.condition, reference: pair.reference, sort: ".p_value" })),
  ];
}

const comparisonRows = (table, { condition, reference }) => table.where("condition", condition).filter((row) => table.get("reference", row) === reference);

function drawVolcano(table, pair, width) {
  const rows = comparisonRows(table, pair).filter((row) => table.get("p_value", row) !== null && table.get("log2_ratio", row) !== null);
  if (!rows.length) return null;
  const ratio = (row) => table.get("log2_ratio", row), strength = (row) => -Math.log10(Math.max(table.get("p_value", row), 1e-300));
  rows.sort((a, b) => strength(b) - strength(a));
  const reach = 1.1 * Math.max(1, highest(rows.map((row) => Math.abs(ratio(row))))), changed = rows.filter((row) => table.passes(row, CHANGED_Q_VALUE));
  const [higher, lower] = [conditionColour(pair.condition), conditionColour(pair.reference)];
  const plot = axes({ width, height: 380, x: [-reach, reach], y: [0, 1.1 * Math.max(2, strength(rows[0]))], xLabel: `log₂ (${pair.condition} / ${pair.reference})`, yLabel: "−log₁₀ p-value",
    key: [[`higher in ${clipped(pair.reference, 24)}`, lower], [`higher in ${clipped(pair.condition, 24)}`, higher], ["q > 0.05", FAINT]] });
  const point = (row) => ({ x: plot.x(ratio(row)), y: plot.y(strength(row)) });
  // A line of no length with round ends is a dot, so each colour is one path however many proteins there are.
  const dots = (chosen, colour) => stroke(chosen.map(point).map(({ x, y }) => `M${tenth(x)} ${tenth(y)}h.01`).join(""), colour,
    { "stroke-width": rows.length > 2000 ? 4 : 6, "stroke-linecap": "round", opacity: 0.8 });
  const pointer = svg("g", { class: "pointer" });
  const picture = plot.finish([
    stroke(`M${plot.x(0)} ${plot.top}V${plot.bottom}`, RULE),
    changed.length > 0 && stroke(`M${plot.left} ${point(changed.at(-1)).y}H${plot.right}`, FAINT, { "stroke-dasharray": "4 4" }),
    dots(rows.filter((row) => !table.passes(row, CHANGED_Q_VALUE)), FAINT),
    dots(changed.filter((row) => ratio(row) < 0), lower), dots(changed.filter((row) => ratio(row) >= 0), higher),
    pointLabels(changed.slice(0, MOST_NAMED_POINTS).map((row) => ({ ...point(row), text: clipped(groupName(table, row), 16) })), plot),
    pointer,
  ], { class: "volcano", tabindex: 0, role: "application", "aria-label": "Volcano plot. The arrow keys step through the proteins by p-value, and Enter opens one." });

  let place = -1;
  function mark(chosen) {
    const row = rows[(place = chosen)];
    picture.style.cursor = row === undefined ? "" : "pointer";
    if (row === undefined) return refill(pointer);
    const { x, y } = point(row), text = `${groupName(table, row)}: log₂ ratio ${signed(2)(ratio(row))}, q = ${table.text("q_value", row)}`;
    refill(pointer, svg("circle", { cx: x, cy: y, r: 6, fill: "none", stroke: INK, "stroke-width": 1.5 }), callout(x, y, text, width));
  }
  function markNearest(event) {
    const [x, y] = placeIn(picture, event), distances = rows.map(point).map((each) => Math.hypot(each.x - x, each.y - y)), least = lowest(distances);
    mark(least < 12 ? distances.indexOf(least) : -1);
  }
  const list = here().view === "changes" ? () => location.hash.slice(1) : () => changesAddress(pair).slice(1);
  const open = () => place >= 0 && location.assign(proteinAddress(table.proteins(rows[place])[0], { list: list() }));
  picture.onpointermove = markNearest;
  picture.onpointerleave = picture.onblur = () => mark(-1);
  picture.onclick = (event) => (markNearest(event), open());
  picture.onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowRight: 1, ArrowUp: -1, ArrowLeft: -1 }[event.key];
    if (event.key === "Enter") open();
    if (!step) return;
    event.preventDefault();
    mark(Math.min(Math.max(place + step, 0), rows.length - 1));
  };
  return figure(width === WIDE ? "Volcano plot" : `${pair.condition} against ${pair.reference}`, picture, "A point opens its protein. With the keyboard, use the arrows and Enter.");
}
