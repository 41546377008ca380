// How the samples compare, from samples.py. A condition has the same colour in every figure.

const MOST_NAMED_SAMPLES = 40;
const conditionsOf = () => [...new Set(overview.samples?.conditions.filter(Boolean))];
const conditionColour = (condition) =>
  condition ? paletteColour(conditionsOf().indexOf(condition)) : conditionsOf().length ? FAINT : ACCENT;
const conditionKey = () =>
  conditionsOf()
    .slice(0, 12)
    .map((condition) => [clipped(condition, 24), conditionColour(condition)]);
const isOddSample = (name) => overview.odd_samples.some((finding) => finding.name === name);

// The samples as [name, condition, column], with those of one condition together.
function samplesByCondition({ names, conditions } = overview.samples) {
  const order = [...conditionsOf(), null];
  return names
    .map((name, column) => [name, conditions[column], column])
    .sort((a, b) => order.indexOf(a[1]) - order.indexOf(b[1]));
}

function samplesView() {
  const { samples, odd_samples } = overview;
  if (!samples) throw new Problem("This result has no amounts.");
  const width = samples.names.length > 24 ? WIDE : HALF,
    medians = samples.median_cvs.map(([name, cv]) => `${cv.toFixed(0)}% in ${name}`);
  const cvs =
    samples.cv_chart &&
    drawChart(samples.cv_chart, HALF, (name, place) =>
      conditionsOf().includes(name) ? conditionColour(name) : paletteColour(place),
    );
  cvs?.append(quiet(`The median CV is ${medians.slice(0, 12).join(", ")}${medians.length > 12 ? ", …" : "."}`));
  return [
    html(
      "header",
      {},
      html("h1", {}, "Samples"),
      html(
        "p",
        { class: "subtitle" },
        `${plural(samples.names.length, "sample")}, compared by the amounts of ${plural(samples.proteins, "protein")}. Contaminants are left out.`,
      ),
    ),
    findingList(odd_samples) ||
      (samples.conditions.some((each, place) => each && samples.conditions.indexOf(each) < place) &&
        html("p", { class: "all-well" }, "No sample stands out from its condition.")),
    odd_samples.length > 0 &&
      quiet(
        "To move or leave out a sample, edit design.tsv and give it to ",
        html("code", {}, "pepchord quantify"),
        ". No new search is needed.",
      ),
    grid(drawComponents(samples), drawCorrelations(samples)),
    html(
      "div",
      { class: width === WIDE ? "grid wide" : "grid" },
      drawMeasured(samples, width),
      drawSpread(samples, width),
    ),
    grid(cvs, samples.seen_chart && drawChart(samples.seen_chart)),
  ];
}

function drawComponents({ components, names, conditions }) {
  if (!components) return null;
  const { scores, shares } = components,
    [xRange, yRange] = [0, 1].map((axis) =>
      padded(
        scores.map((score) => score[axis]),
        0.15,
      ),
    );
  const plot = axes({
    height: 380,
    x: xRange,
    y: yRange,
    key: conditionKey(),
    xLabel: `Component 1 (${percent(shares[0])} of the variance)`,
    yLabel: `Component 2 (${percent(shares[1])})`,
  });
  const points = scores.map(([x, y], place) => ({
    x: plot.x(x),
    y: plot.y(y),
    text: clipped(names[place], 18),
    name: names[place],
    condition: conditions[place],
  }));
  const named = [
    ...points.filter(({ name }) => isOddSample(name)),
    ...points.filter(({ name }) => !isOddSample(name) && names.length <= MOST_NAMED_SAMPLES),
  ];
  return figure(
    "Principal components",
    plot.finish([
      points.map(({ x, y, name, condition }) => [
        svg(
          "circle",
          { cx: x, cy: y, r: 5, fill: conditionColour(condition), "fill-opacity": 0.85, stroke: "#fff" },
          hint(name),
        ),
        isOddSample(name) && svg("circle", { cx: x, cy: y, r: 8, fill: "none", stroke: ALERT, "stroke-width": 1.5 }),
      ]),
      pointLabels(
        named.map(({ x, y, text, name }) => ({ x, y, text, fill: isOddSample(name) ? ALERT : QUIET })),
        plot,
      ),
    ]),
    `From the ${count(components.proteins)} proteins that most samples have.`,
  );
}

function drawCorrelations({ correlations, names }) {
  const order = samplesByCondition().filter(([, , column]) => column < correlations.length),
    isNamed = order.length <= 30;
  const values = correlations.flatMap((line, row) => line.filter((value, column) => value !== null && column !== row));
  if (!values.length) return null;
  const low = lowest(values),
    high = highest(values),
    shades = 24;
  const left = isNamed ? 24 + highest(order.map(([name]) => textWidth(clipped(name, 14)))) : 60,
    top = 12,
    side = Math.min(isNamed ? 380 - top - 0.72 * left : 356, HALF - left - 62),
    cell = side / order.length;
  const shadeOf = (value) => Math.round(shades * Math.min(1, (value - low) / (high - low || 1)));
  const colour = (shade) =>
    `rgb(${[
      [222, 18],
      [233, 72],
      [246, 130],
    ].map(([pale, dark]) => Math.round(pale + ((dark - pale) * shade) / shades))})`;
  // There is one path for each shade, since an element for each cell would be slow in a large study.
  const paths = Array(shades + 1).fill(""),
    numbers = [];
  order.forEach(([, , row], down) =>
    order.forEach(([, , column], across) => {
      const value = correlations[row][column],
        x = left + across * cell,
        y = top + down * cell;
      if (value === null || row === column) return;
      paths[shadeOf(value)] +=
        `M${x.toFixed(2)} ${y.toFixed(2)}h${cell.toFixed(2)}v${cell.toFixed(2)}h${-cell.toFixed(2)}z`;
      if (cell > 32)
        numbers.push(
          centred(x + cell / 2, y + cell / 2 + 4, value.toFixed(low > 0.9 ? 3 : 2), {
            fill: shadeOf(value) > shades / 2 ? "#fff" : INK,
            "font-size": 10,
          }),
        );
    }),
  );
  const margins = order.map(([name, condition], place) => [
    condition &&
      svg("rect", { x: left - 8, y: top + place * cell, width: 5, height: cell, fill: conditionColour(condition) }),
    condition &&
      svg("rect", { x: left + place * cell, y: top - 8, width: cell, height: 5, fill: conditionColour(condition) }),
    isNamed &&
      label(0, 0, clipped(name, 14), {
        "text-anchor": "end",
        fill: isOddSample(name) && ALERT,
        transform: `translate(${tenth(left + (place + 0.5) * cell + 3)} ${tenth(top + side + 11)}) rotate(-45)`,
      }),
    (isNamed || isOddSample(name)) &&
      label(left - 12, top + (place + 0.5) * cell + 4, clipped(name, isNamed ? 14 : 7), {
        "text-anchor": "end",
        fill: isOddSample(name) && ALERT,
      }),
  ]);
  const scale = paths.map((_, shade) =>
    svg("rect", { x: left + side + 12, y: top + 4 * (shades - shade), width: 9, height: 4.3, fill: colour(shade) }),
  );
  const pointer = svg("g", { class: "pointer" });
  const picture = drawing(
    HALF,
    380,
    {},
    paths.map((d, shade) => d && svg("path", { d, fill: colour(shade), "shape-rendering": "crispEdges" })),
    numbers,
    margins,
    scale,
    label(left + side + 25, top + 8, high.toFixed(3)),
    label(left + side + 25, top + 4 * shades + 4, low.toFixed(3)),
    pointer,
  );
  picture.onpointermove = (event) => {
    const [x, y] = placeIn(picture, event),
      [a, b] = [y - top, x - left].map((offset) => order[Math.floor(offset / cell)]);
    refill(
      pointer,
      a && b && callout(x, y, `${a[0]} and ${b[0]}: ${correlations[a[2]][b[2]] ?? "too few shared proteins"}`, HALF),
    );
  };
  picture.onpointerleave = () => refill(pointer);
  const cut = order.length < names.length ? ` The first ${order.length} samples are shown.` : "";
  return figure("Correlations", picture, `Pearson's r of the log amounts.${cut}`);
}

// Axes with a place for each sample. `at` gives the middle of a place, and `step` its width.
function sampleAxes(order, options) {
  const { width = HALF, height = 230 } = options,
    step = (width - 60) / order.length,
    texts = order.map(([name]) => clipped(name, 16));
  const widest = highest(texts.map((text) => textWidth(text))),
    isTurned = widest > step - 4,
    isNamed = step >= 11;
  const under = !isNamed ? 24 : isTurned ? 18 + 0.72 * widest : 24;
  const plot = axes({
    key: conditionKey(),
    ...options,
    height: height + under - 24,
    x: [0, order.length],
    xTicks: [],
    under,
  });
  const at = (place) => plot.x(place + 0.5);
  const names = order.map(([name], place) => {
    const fill = isOddSample(name) && ALERT;
    if (!isNamed) return fill && centred(at(place), plot.bottom + 16, texts[place], { fill });
    if (!isTurned) return centred(at(place), plot.bottom + 16, texts[place], { fill });
    return label(0, 0, texts[place], {
      fill,
      "text-anchor": "end",
      transform: `translate(${tenth(at(place) + 3)} ${tenth(plot.bottom + 12)}) rotate(-45)`,
    });
  });
  return {
    ...plot,
    at,
    step: plot.x(1) - plot.x(0),
    finish: (marks, attributes) => plot.finish([marks, names], attributes),
  };
}

function drawMeasured({ measured, proteins }, width = HALF) {
  const order = samplesByCondition(),
    plot = sampleAxes(order, { width, y: [0, 1.04 * proteins || 1], yLabel: "Proteins", isCount: true }),
    half = Math.min(20, 0.38 * plot.step);
  const bar = (place, height, fill, ...children) =>
    svg(
      "rect",
      { x: plot.at(place) - half, y: plot.y(height), width: 2 * half, height: plot.bottom - plot.y(height), fill },
      children,
    );
  const missing = 1 - mean(measured) / (proteins || 1);
  return figure(
    "Measured and missing proteins",
    plot.finish(
      order.map(([name, condition, column], place) => [
        bar(place, proteins, RULE),
        bar(
          place,
          measured[column],
          conditionColour(condition),
          hint(`${name}: ${count(measured[column])} of ${count(proteins)}`),
        ),
      ]),
    ),
    `The proteins that have an amount in each sample. The grey rest is missing: ${(100 * missing).toFixed(1)}% of all values.`,
  );
}

function drawSpread({ quantiles }, width) {
  const order = samplesByCondition(),
    values = quantiles.flat().filter((value) => value !== null);
  if (!values.length) return null;
  const plot = sampleAxes(order, { width, y: padded(values), yLabel: "log₂ amount" }),
    half = Math.min(16, 0.34 * plot.step);
  return figure(
    "Amounts after normalisation",
    plot.finish(
      order.map(([name, condition, column], place) => {
        if (quantiles[column][0] === null) return null;
        const [least, lower, middle, upper, most] = quantiles[column].map(plot.y),
          x = plot.at(place),
          colour = conditionColour(condition);
        return [
          stroke(`M${x} ${least}V${lower}M${x} ${upper}V${most}`, colour),
          svg(
            "rect",
            {
              x: x - half,
              y: upper,
              width: 2 * half,
              height: lower - upper,
              fill: colour,
              "fill-opacity": 0.2,
              stroke: colour,
            },
            hint(name),
          ),
          stroke(`M${x - half} ${middle}h${2 * half}`, colour, { "stroke-width": 2 }),
        ];
      }),
    ),
    "The median, the quartiles, and the 5th and 95th percentiles.",
  );
}
