// The quality of each run, from quality.py. A fact that makes a run stand out is marked.

const finePercent = (share) => `${(100 * share).toFixed(1)}%`;
const RUN_COLUMNS = [
  [
    "sample",
    "Sample",
    (names) => (names.length > 2 ? `${names.length} samples` : names.join(", ")),
    "The sample that the design puts in this run.",
  ],
  ["scans", "Scans", count, "The MS2 and deeper scans that were searched."],
  ["matches", "Matches", count, "The confident matches, with the co-isolated ones."],
  ["peptides", "Peptides", count, "The distinct peptides of those matches."],
  ["error_ppm", "Error (ppm)", signed(1), "The median precursor error before calibration."],
  ["half_height_width_s", "Peak (s)", fixed(1), "The median width of the largest MS1 features at half their height."],
  ["missed_share", "Missed", percent, "The share of the matches that have a missed cleavage."],
  ["transferred", "Transfers", count, "The ions that were measured here, although only other runs identified them."],
  [
    "loading",
    "Loading",
    fixed(2),
    "Its signal relative to the other runs. With amounts, its areas were divided by this.",
  ],
  ["labelled_share", "Labelled", finePercent, "The share of the peptides' amines that carry the label."],
  ["heavy_share", "Heavy", finePercent, "The heavy form's median share of the largest ions."],
  ["median_purity", "Purity", percent, "The precursor's median share of the isolated signal."],
];

function runsView() {
  const { charts, odd_runs, runs } = overview,
    body = html("div");
  function change(changes) {
    const focused = document.activeElement.id;
    amendAddress(changes);
    refill(body, drawRunTable(change));
    byId(focused)?.focus();
  }
  const trends = RUN_COLUMNS.filter(
    ([name]) => ["peptides", "error_ppm", "half_height_width_s"].includes(name) && isMeasured(name),
  );
  return [
    html(
      "header",
      {},
      html("h1", {}, "Runs"),
      html("p", { class: "subtitle" }, `The quality of each run, from its matches ${overview.confident}.`),
    ),
    findingList(odd_runs) ||
      (overview.are_runs_compared && html("p", { class: "all-well" }, "No run stands out from the others.")),
    refill(body, drawRunTable(change)),
    labellingNote(),
    runs.length > 3 &&
      section("In the order of the search", html("div", { class: "grid three" }, trends.map(drawTrend))),
    isMeasured("signal_over_time") && section("Signal", drawSignals()),
    charts.matches.length > 0 &&
      section(
        "All matches",
        html(
          "div",
          { class: "grid three" },
          charts.matches.map((chart) => drawChart(chart, THIRD)),
        ),
      ),
    charts.errors.length > 0 &&
      section(
        "Mass errors",
        grid(charts.errors.map((chart) => drawChart(chart))),
        quiet("Before calibration. The fragments are the b, c, y and z ions of a sample of the spectra."),
      ),
  ];
}

function labellingNote() {
  if (isMeasured("heavy_share"))
    return quiet(
      "In a run of the heavy sample alone, Heavy is the labelling efficiency. In a mixture it is the ratio of mixing.",
    );
  const hasReporters = describedTable("psms").columns.some(({ name }) => name.startsWith("reporter_"));
  return (
    hasReporters &&
    !isMeasured("labelled_share") &&
    quiet(
      "The label was searched as a fixed modification. To measure the labelling efficiency, search a run with it as a variable one.",
    )
  );
}

const isMeasured = (name) => overview.runs.some((run) => (run[name] ?? null) !== null);
const oddFacts = (run) => overview.odd_runs.find(({ name }) => name === run.run)?.facts ?? [];

function drawRunTable(change) {
  const { sort } = here(),
    runs = [...overview.runs];
  const isTelling = (name) =>
    name === "sample"
      ? runs.some((run) => run.sample && `${run.sample}` !== run.run)
      : isMeasured(name) && (runs.length > 1 || !["transferred", "loading"].includes(name));
  const columns = [["run", "Run", String, "The name of the run."], ...RUN_COLUMNS.filter(([name]) => isTelling(name))];
  const courses = [
    ["signal_over_time", "Signal over time"],
    ["matches_over_time", "Matches over time"],
  ].filter(([name]) => isMeasured(name));
  const tallest = courses.map(([name]) => highest(runs.flatMap((run) => run[name] ?? [])));
  if (sort) {
    const key = (run) => sortKey(run[sort.slice(1)] ?? -Infinity);
    runs.sort((a, b) => (sort.startsWith("-") ? -1 : 1) * ((key(a) > key(b)) - (key(a) < key(b))));
  }
  const style = (name) => (name === "run" || name === "sample" ? "name" : "number");
  const head = html(
    "tr",
    {},
    columns.map(([name, heading, , meaning], across) =>
      sortableHeading({ name, heading, meaning }, across, style(name), sort, change),
    ),
    courses.map(([, heading]) => html("th", { scope: "col" }, heading)),
  );
  const line = (run) =>
    html(
      "tr",
      { class: oddFacts(run).length > 0 && "odd" },
      columns.map(([name, , format]) => {
        const text = (run[name] ?? null) === null ? "" : format(run[name]);
        return html(
          "td",
          { class: style(name), title: style(name) === "name" && text },
          oddFacts(run).includes(name) ? html("mark", {}, text) : text,
        );
      }),
      courses.map(([name], place) =>
        html(
          "td",
          { class: "course" },
          run[name] && sparkline(run[name], tallest[place], oddFacts(run).length ? ALERT : ACCENT),
        ),
      ),
    );
  return html(
    "div",
    { class: "scrolls" },
    html("table", { id: "runs" }, html("thead", {}, head), html("tbody", {}, runs.map(line))),
  );
}

function sparkline(values, tallest, colour) {
  const points = values.map((value, place) => [
    (110 * place) / (values.length - 1),
    23 - (22 * value) / (tallest || 1),
  ]);
  return drawing(
    110,
    24,
    { "aria-hidden": true },
    stroke(polyline([[0, 23], ...points, [110, 23]]), colour, { fill: colour, "fill-opacity": 0.18 }),
  );
}

function drawTrend([name, heading]) {
  const runs = overview.runs,
    measured = runs.filter((run) => (run[name] ?? null) !== null),
    values = measured.map((run) => run[name]);
  const range = name === "error_ppm" ? padded([...values, -3, 3]) : [0, 1.15 * highest(values) || 1];
  const plot = sampleAxes(
    runs.map(({ run }) => [run]),
    { width: THIRD, height: 170, y: range, yLabel: heading, key: [] },
  );
  const points = measured.map((run) => ({
    x: plot.at(runs.indexOf(run)),
    y: plot.y(run[name]),
    text: clipped(run.run, 16),
    run,
    isOdd: oddFacts(run).includes(name),
  }));
  return figure(
    heading,
    plot.finish([
      stroke(polyline(points.map(({ x, y }) => [x, y])), FAINT),
      points.map(({ x, y, run, isOdd }) =>
        svg(
          "circle",
          { cx: x, cy: y, r: runs.length > 30 && !isOdd ? 2 : 3.5, fill: isOdd ? ALERT : ACCENT },
          hint(run.run),
        ),
      ),
      pointLabels(
        points.filter(({ isOdd }) => isOdd).map(({ x, y, text }) => ({ x, y, text, fill: ALERT })),
        plot,
      ),
    ]),
  );
}

function drawSignals() {
  const runs = overview.runs.filter((run) => run.signal_over_time),
    odd = runs.filter((run) => oddFacts(run).length);
  const tallest = highest(runs.flatMap((run) => run.signal_over_time)) || 1,
    times = runs.flatMap((run) => run.signal_times_s);
  const colourOf = (run) => (odd.includes(run) ? [ALERT, "#d9730d", "#a6309f"][odd.indexOf(run) % 3] : ACCENT);
  const key = odd.slice(0, 6).map((run) => [clipped(run.run, 30), colourOf(run)]);
  const plot = axes({
    width: WIDE,
    x: [lowest(times) / 60, highest(times) / 60],
    y: [0, 105],
    xLabel: "Retention time (min)",
    yLabel: "Percent of the highest",
    key: key.length ? [...key, ["other runs", ACCENT]] : [],
  });
  const curve = (run) => {
    const [start, end] = run.signal_times_s,
      values = run.signal_over_time;
    const points = values.map((value, place) => [
      plot.x((start + ((place + 0.5) * (end - start)) / values.length) / 60),
      plot.y((100 * value) / tallest),
    ]);
    return stroke(
      polyline(points),
      colourOf(run),
      {
        "stroke-width": odd.includes(run) ? 2 : 1.3,
        opacity: odd.includes(run) ? 1 : Math.max(0.15, 1 / Math.sqrt(runs.length)),
      },
      hint(run.run),
    );
  };
  return figure(
    "MS1 signal over time",
    plot.finish([...runs.filter((run) => !odd.includes(run)), ...odd].map(curve)),
    "The summed areas of the features that peak at each time.",
  );
}
