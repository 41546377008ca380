// The amounts of one protein, peptide or site by sample, and a peptide's elution in each run.

const MOST_PROFILES = 30;

// `profiles` are the rows of another table of amounts, which are drawn behind, each moved to the level of the points.
function drawAmounts(table, row, profiles = { rows: [] }) {
  if (row === undefined || !table?.samples.length) return null;
  const order = samplesByCondition().filter(([name]) => table.has(name));
  const logs = (each, at) => order.map(([name]) => (each.get(name, at) > 0 ? Math.log2(each.get(name, at)) : null));
  const values = logs(table, row),
    seen = values.filter((value) => value !== null);
  if (!seen.length) return null;
  const lines = profiles.rows
    .slice(0, MOST_PROFILES)
    .map((at) => {
      const own = logs(profiles.table, at),
        shared = [...own.keys()].filter((place) => own[place] !== null && values[place] !== null);
      const offset = mean(shared.map((place) => values[place] - own[place]));
      return shared.length > 1 ? shared.map((place) => [place, own[place] + offset]) : [];
    })
    .filter((line) => line.length);
  const range = padded([...seen, ...lines.flat().map(([, value]) => value), mean(seen) - 0.6, mean(seen) + 0.6], 0.12);
  const plot = sampleAxes(order, { width: WIDE, height: 250, y: range, yLabel: "log₂ amount" });
  const means = conditionsOf().map((condition) => {
    const places = [...order.keys()].filter((place) => order[place][1] === condition),
      own = places.map((place) => values[place]).filter((value) => value !== null);
    return (
      own.length > 1 &&
      stroke(
        `M${plot.at(places[0] - 0.3)} ${plot.y(mean(own))}H${plot.at(places.at(-1) + 0.3)}`,
        conditionColour(condition),
        { "stroke-width": 1.5, opacity: 0.6 },
      )
    );
  });
  const points = order.map(([name, condition], place) =>
    values[place] === null
      ? centred(plot.at(place), plot.bottom - 5, "×", { fill: FAINT, "font-size": 14 })
      : svg(
          "circle",
          {
            class: "amount",
            cx: plot.at(place),
            cy: plot.y(values[place]),
            r: Math.min(5.5, Math.max(2, plot.step / 2.5)),
            fill: conditionColour(condition),
            stroke: "#fff",
          },
          hint(`${name}: ${usual(table.get(name, row))}`),
        ),
  );
  const key = [
    means.some(Boolean) && "A coloured line is a condition's mean.",
    lines.length > 0 && "The grey lines are its peptides, moved to the same level.",
    seen.length < values.length && "× marks a sample without an amount.",
  ];
  // A line is broken where its peptide has no amount.
  const step = ([place, value], index, line) =>
    `${line[index - 1]?.[0] === place - 1 ? "L" : "M"}${tenth(plot.at(place))} ${tenth(plot.y(value))}`;
  const behind = lines.map((line) => stroke(line.map(step).join(""), FAINT, { opacity: 0.55 }));
  return figure("Amount by sample", plot.finish([behind, means, points]), key.filter(Boolean).join(" "));
}

// The comparisons of one protein or site, from some rows of a table that has them.
function drawRatios(table, rows) {
  const interval = (row) =>
    table.get("log2_ratio_low", row) !== null &&
    `${table.text("log2_ratio_low", row)} to ${table.text("log2_ratio_high", row)}`;
  const columns = [
    ["Comparison"],
    ["log₂ ratio", "number"],
    ["95% interval", "number"],
    ["Samples", "number"],
    ["p-value", "number"],
    ["q-value of the change", "number"],
    [""],
  ];
  return (
    rows.length > 0 &&
    plainTable(
      columns,
      rows.map((row) => [
        `${table.get("condition", row)} against ${table.get("reference", row)}`,
        table.text("log2_ratio", row),
        interval(row),
        `${table.text("condition_samples", row)} and ${table.text("reference_samples", row)}`,
        table.text("p_value", row),
        table.text("q_value", row),
        table.text("untested", row),
      ]),
      { class: "ratios" },
    )
  );
}

// `features` are those of elution.py. All the runs share both axes, so that heights can be compared.
function drawElutions(features) {
  const nameOf = ({ run, channel }) => clipped([run, channel].filter(Boolean).join(" "), 30),
    left = 16 + highest(features.map((each) => textWidth(nameOf(each))));
  const right = WIDE - 150,
    step = features.length > 24 ? 14 : 38,
    height = 12 + step * features.length + 40,
    bottom = height - 40;
  const times = features
      .flatMap(({ apex_s, times_s }) => times_s ?? [apex_s - 30, apex_s + 30])
      .map((time) => time / 60),
    [low, high] = padded(times, 0.01);
  const x = (seconds) => left + ((seconds / 60 - low) / (high - low)) * (right - left);
  const tallest = highest(features.flatMap(({ signal }) => signal ?? [])) || 1,
    largest = highest(features.map(({ area }) => area));
  const runs = overview.runs.map(({ run }) => run);
  const lines = features
    .toSorted((a, b) => runs.indexOf(a.run) - runs.indexOf(b.run))
    .map(({ run, channel, apex_s, area, transfer_q_value, times_s, signal }, place) => {
      const conditions = overview.runs[runs.indexOf(run)].condition,
        colour = conditionColour(conditions?.length === 1 ? conditions[0] : null),
        base = 12 + step * (place + 1);
      const isTransfer = (transfer_q_value ?? null) !== null,
        curve = times_s?.map((time, scan) => [x(time), base - ((step - 3) * signal[scan]) / tallest]);
      return [
        stroke(`M${left} ${base}H${right}`, RULE),
        label(left - 10, base - 2, nameOf({ run, channel }), { "text-anchor": "end" }),
        curve
          ? stroke(polyline([[curve[0][0], base], ...curve, [curve.at(-1)[0], base]]), colour, {
              class: "trace",
              fill: colour,
              "fill-opacity": isTransfer ? 0.06 : 0.25,
              "stroke-dasharray": isTransfer && "3 2",
            })
          : stroke(`M${x(apex_s)} ${base}v${-1 - ((step - 4) * area) / largest}`, colour, {
              "stroke-width": 4,
              opacity: isTransfer ? 0.4 : 1,
            }),
        stroke(`M${x(apex_s)} ${base}v3`, INK),
        label(right + 12, base - 2, exponential(area, 2)),
        label(right + 72, base - 2, isTransfer ? "transferred" : "identified"),
      ];
    });
  const ticks = roundNumbers(low, high, 10).map((minute) => [
    stroke(`M${x(60 * minute)} ${bottom + 4}v4`, FAINT),
    centred(x(60 * minute), bottom + 20, String(minute)),
  ]);
  const picture = drawing(
    WIDE,
    height,
    { class: "elutions" },
    lines,
    ticks,
    label(right + 12, 14, "Area", { fill: INK }),
    centred((left + right) / 2, height - 4, "Retention time (min)"),
  );
  const key = `The ${features[0].charge}+ ion, on one scale in all runs. The small tick is the apex of the feature that was measured.`;
  return figure(
    "Elution in each run",
    picture,
    key +
      (features.every(({ signal }) => signal)
        ? ""
        : " A bar stands for the area in a run whose scans this page has not read."),
  );
}
