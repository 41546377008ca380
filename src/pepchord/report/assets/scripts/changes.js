// What differs between two conditions: a volcano plot over the rows of comparisons.tsv.

const CHANGED_Q_VALUE = 0.05,
  MOST_NAMED_POINTS = 14;

const DOUBT_ADVICE =
  "A swapped sample or a poor run can hide true changes. Check your records. Then mend or delete its row in " +
  "design.tsv, and give that file to pepchord quantify; no new search is needed.";

const changesAddress = ({ condition, reference }, name) => address({ view: "changes", name, condition, reference });

function pointName(table, row) {
  const protein = table.get("genes", row)?.[0] ?? shortName(table.proteins(row)[0]);
  return table.has("position") ? `${protein} ${table.get("residue", row)}${table.get("position", row)}` : protein;
}

async function changesView({ name = "comparisons", condition, reference }) {
  const { comparisons, samples } = overview;
  const pair =
    comparisons.find((each) => each.condition === condition && each.reference === reference) ?? comparisons[0];
  const table = pair && (await loadTable(name));
  if (!table?.has("log2_ratio")) throw new Problem("This result has no such comparison.");
  const rows = comparisonRows(table, pair),
    tested = rows.filter((row) => table.get("p_value", row) !== null).length;
  const changed = rows.filter((row) => table.passes(row, CHANGED_Q_VALUE)),
    higher = changed.filter((row) => table.get("log2_ratio", row) > 0).length;
  const noun = table.has("position") ? "site" : "protein",
    title = (each) => `${each.condition} against ${each.reference}`;
  const verdict = tested
    ? `Of ${plural(tested, `tested ${noun}`)}, ${count(higher)} are higher in ${pair.condition} and ${count(changed.length - higher)} are lower, at 5% FDR.`
    : `No ${noun} could be tested, so there are ratios without p-values.`;
  const pill = (text, href, isCurrent) => html("a", { href, "aria-current": isCurrent && "page" }, text);
  const pills = [
    comparisons.length > 1 && comparisons.map((each) => pill(title(each), changesAddress(each, name), each === pair)),
    describedTable("site_comparisons")?.count > 0 &&
      [
        ["Proteins", "comparisons"],
        ["Sites", "site_comparisons"],
      ].map(([text, each]) => pill(text, changesAddress(pair, each), each === name)),
  ];
  const isCompared = (each) => [pair.condition, pair.reference].includes(each);
  const doubts = [
    ...overview.odd_runs.filter((finding) =>
      overview.runs.find(({ run }) => run === finding.name).condition?.some(isCompared),
    ),
    ...overview.odd_samples.filter((finding) => isCompared(samples.conditions[samples.names.indexOf(finding.name)])),
  ];
  return [
    html(
      "header",
      {},
      html("h1", {}, title(pair)),
      html(
        "p",
        { class: "subtitle" },
        verdict,
        tested > 0 &&
          tested < rows.length &&
          ` ${count(rows.length - tested)} more could not be tested, and the table says why.`,
      ),
    ),
    pills.filter(Boolean).map((links) => html("nav", { class: "pills" }, links)),
    doubts.length > 0 && findingList([...doubts, { text: DOUBT_ADVICE }]),
    drawVolcano(table, pair, WIDE),
    await tableBrowser({ name, condition: pair.condition, reference: pair.reference }),
  ];
}

const comparisonRows = (table, { condition, reference }) =>
  table.where("condition", condition).filter((row) => table.get("reference", row) === reference);

function drawVolcano(table, pair, width) {
  const rows = comparisonRows(table, pair).filter(
    (row) => table.get("p_value", row) !== null && table.get("log2_ratio", row) !== null,
  );
  if (!rows.length) return null;
  const ratio = (row) => table.get("log2_ratio", row),
    strength = (row) => -Math.log10(Math.max(table.get("p_value", row), 1e-300));
  rows.sort((a, b) => strength(b) - strength(a));
  const reach = 1.1 * Math.max(1, highest(rows.map((row) => Math.abs(ratio(row))))),
    changed = rows.filter((row) => table.passes(row, CHANGED_Q_VALUE));
  const [higher, lower] = [conditionColour(pair.condition), conditionColour(pair.reference)];
  const plot = axes({
    width,
    height: 380,
    x: [-reach, reach],
    y: [0, 1.1 * Math.max(2, strength(rows[0]))],
    xLabel: `log₂ (${pair.condition} / ${pair.reference})`,
    yLabel: "−log₁₀ p-value",
    key: [
      [`higher in ${clipped(pair.reference, 24)}`, lower],
      [`higher in ${clipped(pair.condition, 24)}`, higher],
      ["q > 0.05", FAINT],
    ],
  });
  const largest = (changed.length ? changed : rows).reduce((a, b) => (Math.abs(ratio(b)) > Math.abs(ratio(a)) ? b : a));
  const point = (row) => ({ x: plot.x(ratio(row)), y: plot.y(strength(row)) });
  // A line of no length with round ends is a dot, so each colour is one path however many proteins there are.
  const dots = (chosen, colour) =>
    stroke(
      chosen
        .map(point)
        .map(({ x, y }) => `M${tenth(x)} ${tenth(y)}h.01`)
        .join(""),
      colour,
      { "stroke-width": rows.length > 2000 ? 4 : 6, "stroke-linecap": "round", opacity: 0.8 },
    );
  const pointer = svg("g", { class: "pointer" });
  const picture = plot.finish(
    [
      stroke(`M${plot.x(0)} ${plot.top}V${plot.bottom}`, RULE),
      changed.length > 0 &&
        stroke(`M${plot.left} ${point(changed.at(-1)).y}H${plot.right}`, FAINT, { "stroke-dasharray": "4 4" }),
      dots(
        rows.filter((row) => !table.passes(row, CHANGED_Q_VALUE)),
        FAINT,
      ),
      dots(
        changed.filter((row) => ratio(row) < 0),
        lower,
      ),
      dots(
        changed.filter((row) => ratio(row) >= 0),
        higher,
      ),
      pointLabels(
        [...new Set([rows[0], largest, ...(changed.length ? changed : rows.slice(0, 5))])]
          .slice(0, MOST_NAMED_POINTS)
          .map((row) => ({ ...point(row), text: clipped(pointName(table, row), 16) })),
        plot,
      ),
      pointer,
    ],
    {
      class: "volcano",
      tabindex: 0,
      role: "application",
      "aria-label": "Volcano plot. The arrow keys step through the points by p-value, and Enter opens one.",
    },
  );

  let place = -1;
  function mark(chosen) {
    const row = rows[(place = chosen)];
    picture.style.cursor = row === undefined ? "" : "pointer";
    if (row === undefined) return refill(pointer);
    const { x, y } = point(row),
      text = `${pointName(table, row)}: log₂ ratio ${signed(2)(ratio(row))}, q = ${table.text("q_value", row)}`;
    refill(
      pointer,
      svg("circle", { cx: x, cy: y, r: 6, fill: "none", stroke: INK, "stroke-width": 1.5 }),
      callout(x, y, text, width),
    );
  }
  function markNearest(event) {
    const [x, y] = placeIn(picture, event),
      distances = rows.map(point).map((each) => Math.hypot(each.x - x, each.y - y)),
      least = lowest(distances);
    mark(least < 12 ? distances.indexOf(least) : -1);
  }
  const list = () => (here().view === "changes" ? location.hash : changesAddress(pair)).slice(1);
  const open = () => place >= 0 && location.assign(rowAddress(table, rows[place], { list: list() }));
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
  return figure(
    width === WIDE ? "Volcano plot" : `${pair.condition} against ${pair.reference}`,
    picture,
    "Click a point, or choose one with the arrows and Enter.",
  );
}
