// Axes, legends and the simple charts of charts.py. One unit of a drawing is about one pixel of the page.

const INK = "#1b2330",
  QUIET = "#5d6675",
  FAINT = "#b4bac4",
  RULE = "#e6e9ee",
  WASH = "#f3f5f8",
  ACCENT = "#1c64a8",
  ALERT = "#c93c20";
// The first five differ in colour-blind eyes too.
const PALETTE = [ACCENT, "#d9730d", "#0c8a76", "#a6309f", "#7a8699", ALERT, "#2fa3c9", "#7d8f1c", "#8a5a2b", "#5b4bc4"];
const FONT = "Inter, system-ui, 'Segoe UI', Helvetica, Arial, sans-serif";
const WIDE = 980,
  HALF = 470,
  THIRD = 300;

const paletteColour = (place) => PALETTE[place % PALETTE.length];
const tenth = (value) => Math.round(10 * value) / 10;
const lowest = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const highest = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
const mean = (values) => values.reduce((a, b) => a + b, 0) / values.length;
const label = (x, y, text, more = {}) => svg("text", { x: tenth(x), y: tenth(y), ...more }, text);
const centred = (x, y, text, more = {}) => label(x, y, text, { "text-anchor": "middle", ...more });
const stroke = (d, colour, more = {}, ...children) =>
  svg("path", { d, fill: "none", stroke: colour, ...more }, children);
const polyline = (points) => `M${points.map(([x, y]) => `${tenth(x)} ${tenth(y)}`).join("L")}`;
const hint = (text) => svg("title", {}, text);
const clipped = (text, most) => (text.length > most ? `…${text.slice(1 - most)}` : text);

const ruler = html("canvas").getContext("2d");
function textWidth(text, size = 11) {
  ruler.font = `${size}px ${FONT}`;
  return ruler.measureText(text).width;
}

function drawing(width, height, attributes, ...marks) {
  const look = { "font-family": FONT, "font-size": 11, fill: QUIET, role: "img" };
  return svg("svg", { viewBox: `0 0 ${width} ${height}`, ...look, ...attributes }, marks);
}

function figure(title, picture, ...captions) {
  picture.setAttribute("aria-label", picture.getAttribute("aria-label") ?? title);
  return html(
    "figure",
    {},
    html(
      "figcaption",
      {},
      title,
      saveButtons(picture, () => fileName(document.querySelector("#view h1")?.textContent, title)),
    ),
    picture,
    captions.filter(Boolean).map((caption) => (typeof caption === "string" ? quiet(caption) : caption)),
  );
}

function roundNumbers(low, high, most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((size) => (high - low) / size <= most),
    numbers = [];
  for (let place = Math.ceil(low / step); place * step <= high + step / 1e6; place++)
    numbers.push(Number((place * step).toPrecision(10)));
  return numbers;
}

function padded(values, share = 0.08) {
  const low = lowest(values),
    high = highest(values),
    margin = share * (high - low) || 0.5;
  return [low - margin, high + margin];
}

const tickText = (value) =>
  withMinus(Math.abs(value) >= 1e6 ? exponential(value, 1) : Math.abs(value) >= 1e4 ? count(value) : String(value));

// `x` and `y` are the ranges of the axes. `xTicks` are [value, text], and `key` are [name, colour] for a legend.
// Returns the scales, the edges of the plot, and `finish`, which makes the drawing from the marks within it.
function axes({
  width = HALF,
  height = 230,
  x: xRange,
  y: yRange,
  xLabel,
  yLabel,
  xTicks,
  key = [],
  isCount = false,
  under = 40,
}) {
  const yValues = roundNumbers(...yRange, Math.max(5, height / 45)).filter(
    (value) => !isCount || Number.isInteger(value),
  );
  const left = 28 + highest([10, ...yValues.map((value) => textWidth(tickText(value)))]),
    right = width - 10;
  const [legend, top] = drawLegend(key, left, right),
    bottom = height - under;
  const x = (value) => left + ((value - xRange[0]) / (xRange[1] - xRange[0])) * (right - left);
  const y = (value) => bottom - ((value - yRange[0]) / (yRange[1] - yRange[0])) * (bottom - top);
  const ticks = xTicks ?? roundNumbers(...xRange, width / 60).map((value) => [value, tickText(value)]);
  const behind = [
    yValues.map((value) => [
      stroke(`M${left} ${tenth(y(value))}H${right}`, RULE),
      label(left - 6, y(value) + 4, tickText(value), { "text-anchor": "end" }),
    ]),
    ticks.map(([value, text]) => [
      stroke(`M${tenth(x(value))} ${bottom}v4`, FAINT),
      centred(x(value), bottom + 16, text),
    ]),
    stroke(`M${left} ${bottom}H${right}`, FAINT),
    xLabel && centred((left + right) / 2, height - 5, xLabel),
    centred(0, 0, yLabel, { transform: `translate(11 ${(top + bottom) / 2}) rotate(-90)` }),
    legend,
  ];
  return {
    x,
    y,
    left,
    right,
    top,
    bottom,
    finish: (marks, attributes = {}) => drawing(width, height, attributes, behind, marks),
  };
}

// Returns the marks, and the height at which the plot may begin.
function drawLegend(key, left, right) {
  let across = left,
    down = 9;
  const marks = key.map(([name, colour]) => {
    const width = textWidth(name) + 28;
    if (across > left && across + width > right + 14) [across, down] = [left, down + 16];
    across += width;
    return [
      svg("rect", { x: across - width, y: down - 5, width: 9, height: 9, rx: 2, fill: colour }),
      label(across - width + 14, down + 3.5, name, { class: "key" }),
    ];
  });
  return [marks, key.length ? down + 18 : 10];
}

// The place of a pointer's event in a drawing's units.
function placeIn(picture, event) {
  const point = new DOMPoint(event.clientX, event.clientY).matrixTransform(picture.getScreenCTM().inverse());
  return [point.x, point.y];
}

// A text on a dark ground, which stays within the drawing's width.
function callout(x, y, text, width) {
  const size = textWidth(text, 12) + 14,
    left = Math.max(0, Math.min(x - size / 2, width - size)),
    top = y < 34 ? y + 10 : y - 32;
  return [
    svg("rect", { x: left, y: top, width: size, height: 22, rx: 4, fill: INK }),
    label(left + 7, top + 15, text, { fill: "#fff", "font-size": 12 }),
  ];
}

// Names beside points, the most important first. One that would cover another is left out.
function pointLabels(points, { left, right, top }) {
  const placed = [];
  return points.map(({ x, y, text, ...more }) => {
    const half = textWidth(text) / 2 + 2;
    const box = [
      [x, y - 11],
      [x + half + 8, y + 4],
      [x - half - 8, y + 4],
      [x, y + 19],
    ].find(
      ([middle, base]) =>
        middle - half > left &&
        middle + half < right + 10 &&
        base > top &&
        !placed.some(
          (other) => Math.abs(other.middle - middle) < other.half + half && Math.abs(other.base - base) < 12,
        ) &&
        !points.some((other) => Math.abs(other.x - middle) < half + 2 && Math.abs(other.y - base + 4) < 8),
    );
    if (!box) return null;
    placed.push({ middle: box[0], base: box[1], half });
    return centred(...box, text, { fill: INK, ...more });
  });
}

const seriesColour = (name, place) => (name === "decoys" ? ALERT : paletteColour(place));

function drawChart({ title, form, x_label, y_label, x: values, series }, width = HALF, colourOf = seriesColour) {
  const isBars = form === "bars",
    every = Math.ceil((values.at(-1) - values[0] + 1) / (width / 40));
  const plot = axes({
    width,
    height: width > THIRD ? 220 : 190,
    xLabel: x_label,
    yLabel: y_label,
    isCount: true,
    x: isBars ? [values[0] - 0.8, values.at(-1) + 0.8] : [values[0], values.at(-1)],
    y: [0, 1.06 * Math.max(1, ...series.map((each) => highest(each.y)))],
    xTicks: isBars ? values.filter((value) => value % every === 0).map((value) => [value, String(value)]) : null,
    key: series.length > 1 ? series.map(({ name }, place) => [name, colourOf(name, place)]) : [],
  });
  const { x, y } = plot;
  return figure(
    title,
    plot.finish(
      series.map(({ name, y: heights }, place) => {
        const colour = colourOf(name, place);
        if (isBars) {
          const half = Math.min(22, 0.38 * (x(1) - x(0)));
          return heights.map((height, bar) =>
            svg(
              "rect",
              {
                x: x(values[bar]) - half,
                y: y(height),
                width: 2 * half,
                height: y(0) - y(height),
                fill: colour,
                opacity: 0.85,
              },
              hint(`${values[bar]}: ${count(height)}`),
            ),
          );
        }
        const steps = heights
          .map((height, step) => `V${tenth(y(height))}H${tenth(x(values[step + 1] ?? values[step]))}`)
          .join("");
        const isArea = form === "histogram";
        return stroke(
          `M${x(values[0])} ${y(0)}${steps}${isArea ? `V${y(0)}` : ""}`,
          colour,
          isArea ? { fill: colour, "fill-opacity": 0.16, "stroke-width": 1.3 } : { "stroke-width": 1.8 },
        );
      }),
    ),
  );
}
