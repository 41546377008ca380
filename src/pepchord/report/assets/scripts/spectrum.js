// The annotated spectra of a match, in one drawing with one range of m/z. group_figure.py draws the same for print.

const PLOT = { left: 40, right: WIDE - 18, top: 62, bottom: 246, height: 272 };
const LABEL = { size: 11.5, height: 12.5, mainReach: 64, reach: 28, leastStick: 6 };
const HALO = { "paint-order": "stroke", stroke: "#fff", "stroke-width": 2.5 };
const NARROWEST_MZ = 0.2,
  MOST_NUMBERED_PEAKS = 8;
// A lone weak peak at either end would squeeze the rest, so the range is fitted to the others.
const LEAST_FITTED_HEIGHT = 0.01;

// `onZoom` is told each new range, or null for the whole. Returns the controls and the drawing.
function drawSpectra(group, title, { range: asked, onZoom, nameOf }) {
  const [diagram, diagramHeight] = drawDiagram(group),
    first = 24 + diagramHeight;
  const panels = group.panels.map((panel) => ({ ...panel, peaks: peaksOf(panel) })),
    allMz = panels.flatMap(({ peaks }) => peaks.map(({ mz }) => mz));
  const fitted = panels.flatMap(({ peaks, ceiling }) =>
    peaks.filter((peak) => peak.label || peak.height >= LEAST_FITTED_HEIGHT * ceiling).map(({ mz }) => mz),
  );
  const [whole, limits] = [padded(fitted, 0.03), padded(allMz, 0.1)],
    body = svg("g"),
    pointer = svg("g", { class: "pointer" });
  // The key is a part of the drawing, so that a saved figure explains its own labels.
  const last = first + PLOT.height * panels.length,
    key = group.key
      .split(/(?<=\.) /)
      .filter(Boolean)
      .map((sentence, line) => label(0, last + 14 * (line + 1), sentence));
  const picture = drawing(
    WIDE,
    last + 14 * key.length + 4,
    { class: "spectra", tabindex: 0, role: "application", "aria-label": `The spectra of ${title}` },
    label(0, 12, title),
    svg("g", { transform: "translate(0 24)" }, diagram),
    body,
    key,
    pointer,
  );
  const boxes = ["from", "to"].map((end) =>
    html("input", {
      id: `mz-${end}`,
      type: "number",
      step: "any",
      "aria-label": `m/z ${end}`,
      onchange: () => zoom(boxes.map((box) => Number(box.value))),
    }),
  );
  const status = html("span", { class: "unseen", role: "status" });
  let range,
    pressed = null,
    marked = null;

  function zoom(chosen, isByReader = true) {
    const isValid = chosen?.every(Number.isFinite) && chosen[1] - Math.max(0, chosen[0]) >= NARROWEST_MZ;
    range = (chosen === null ? whole : isValid ? chosen : (range ?? whole)).map((mz) =>
      Math.max(0, Number(mz.toFixed(2))),
    );
    boxes.forEach((box, end) => (box.value = range[end]));
    refill(pointer);
    refill(
      body,
      panels.map((panel, place) =>
        svg(
          "g",
          { class: "spectrum", transform: `translate(0 ${first + PLOT.height * place})` },
          drawPanel(panel, panels, range),
        ),
      ),
    );
    if (isByReader) onZoom(chosen && range);
  }
  const mzAt = (x) => range[0] + ((x - PLOT.left) / (PLOT.right - PLOT.left)) * (range[1] - range[0]);
  const visible = () =>
    panels.flatMap((panel, place) => {
      const { x, y, peaks } = scalesOf(panel, range);
      return peaks.map((peak) => ({
        peak,
        panel,
        place,
        x: x(peak.mz),
        y: first + PLOT.height * place + y(peak.height),
      }));
    });
  function mark(point) {
    marked = point?.peak;
    status.textContent = point ? describePeak(point.peak, point.panel.high_resolution) : "";
    refill(
      pointer,
      point && [
        svg("circle", { cx: point.x, cy: point.y, r: 3, fill: INK }),
        callout(point.x, point.y, status.textContent, WIDE),
      ],
    );
  }
  function scale(factor) {
    const middle = marked?.mz ?? mean(range),
      half = (factor * (range[1] - range[0])) / 2;
    zoom([Math.max(limits[0], middle - half), Math.min(limits[1], middle + half)]);
  }
  function pan(share) {
    const step = Math.min(
      Math.max(share * (range[1] - range[0]), Math.min(0, limits[0] - range[0])),
      Math.max(0, limits[1] - range[1]),
    );
    marked = null;
    zoom(range.map((mz) => mz + step));
  }
  function stepPeak(step) {
    const points = visible();
    mark(points.at((points.findIndex(({ peak }) => peak === marked) + step) % points.length));
  }

  picture.onpointerdown = (event) => (pressed = placeIn(picture, event)[1] > first ? placeIn(picture, event)[0] : null);
  picture.onpointermove = (event) => {
    const [x, y] = placeIn(picture, event);
    if (pressed !== null && Math.abs(x - pressed) >= 5) {
      picture.setPointerCapture(event.pointerId);
      return refill(
        pointer,
        svg("rect", {
          x: Math.min(pressed, x),
          y: first,
          width: Math.abs(x - pressed),
          height: PLOT.height * panels.length,
          fill: ACCENT,
          opacity: 0.12,
        }),
      );
    }
    const near = visible().filter(
      (point) => point.place === Math.floor((y - first) / PLOT.height) && Math.abs(point.x - x) < 5,
    );
    mark(near.sort((a, b) => b.peak.height / (1 + Math.abs(b.x - x)) - a.peak.height / (1 + Math.abs(a.x - x)))[0]);
  };
  picture.onpointerup = (event) => {
    const [x] = placeIn(picture, event);
    if (pressed !== null && Math.abs(x - pressed) >= 5) zoom([pressed, x].map(mzAt).sort((a, b) => a - b));
    pressed = null;
  };
  picture.onpointerleave = () => mark(null);
  picture.ondblclick = () => zoom(null);
  picture.onkeydown = (event) => {
    const action = {
      "+": () => scale(0.5),
      "=": () => scale(0.5),
      "-": () => scale(2),
      0: () => zoom(null),
      ArrowLeft: () => pan(-0.25),
      ArrowRight: () => pan(0.25),
      ".": () => stepPeak(1),
      ",": () => stepPeak(-1),
    }[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  };
  zoom(asked, false);
  const controls = html(
    "div",
    { class: "controls" },
    html("i", {}, "m/z"),
    boxes[0],
    "to",
    boxes[1],
    button("+", () => scale(0.5), { "aria-label": "Zoom in" }),
    button("−", () => scale(2), { "aria-label": "Zoom out" }),
    button("Whole", () => zoom(null)),
    status,
    saveButtons(picture, nameOf),
  );
  return [controls, picture];
}

// All the peaks by m/z. Those with a `label` also have their `rank`, by which labels are given room.
function peaksOf({ mz, height, ions }) {
  const labelled = new Set(ions.map((ion) => ion.mz)),
    others = mz.map((each, peak) => ({ mz: each, height: height[peak] }));
  return [...ions.map((ion, rank) => ({ ...ion, rank })), ...others.filter((peak) => !labelled.has(peak.mz))].sort(
    (a, b) => a.mz - b.mz,
  );
}

function scalesOf(panel, [low, high]) {
  const peaks = panel.peaks.filter(({ mz }) => low <= mz && mz <= high);
  const tallest = Math.min(panel.ceiling, Math.max(0.001, highest(peaks.map(({ height }) => height))));
  const x = (mz) => PLOT.left + ((mz - low) / (high - low)) * (PLOT.right - PLOT.left);
  const y = (height) => PLOT.bottom - Math.min(height / tallest, 1) * (PLOT.bottom - PLOT.top);
  return { x, y, peaks, tallest };
}

function drawPanel(panel, panels, range) {
  const { colours } = overview,
    { x, y, peaks, tallest } = scalesOf(panel, range),
    ions = peaks.filter((peak) => peak.label).sort((a, b) => a.rank - b.rank);
  const stick = ({ mz, height }) => `M${tenth(x(mz))} ${PLOT.bottom}V${tenth(y(height))}`;
  const heading = `${panel.level > 2 ? "↳ " : ""}${panel.heading}`;
  const caption = [
    panel.caption,
    panel.ceiling < 1 && `cut off at ${percent(panel.ceiling)} of the base peak`,
    panel.peak_count > panel.mz.length &&
      `the ${panel.mz.length} tallest of ${panel.peak_count} peaks, and all labelled ones`,
  ];
  const isolated = panels.filter(
    (child) => child.parent_scan === panel.scan && range[0] <= child.precursor_mz && child.precursor_mz <= range[1],
  );
  return [
    label(0, 18, [
      svg("tspan", { class: "heading", fill: INK, "font-size": 13, "font-weight": 600 }, heading),
      svg("tspan", { dx: 10 }, caption.filter(Boolean).join("; ")),
    ]),
    stroke(peaks.map(stick).join(""), colours.other),
    ions
      .toReversed()
      .map((ion) => stroke(stick(ion), colours[ion.series], { class: "ion", "stroke-width": ion.is_main ? 1.7 : 1.1 })),
    drawLabels(ions, peaks, panel.high_resolution, x, y),
    stroke(`M${PLOT.left} ${PLOT.top}V${PLOT.bottom}H${PLOT.right}`, QUIET),
    roundNumbers(...range, 12).map((mz) => [
      stroke(`M${tenth(x(mz))} ${PLOT.bottom}v4`, QUIET),
      x(mz) > PLOT.left + 4 && centred(x(mz), PLOT.bottom + 19, String(mz)),
    ]),
    label(PLOT.left - 5, PLOT.top + 4, `${Number((100 * tallest).toPrecision(2))}%`, { "text-anchor": "end" }),
    centred(0, 0, "Relative intensity", {
      transform: `translate(${PLOT.left - 12} ${(PLOT.top + PLOT.bottom) / 2}) rotate(-90)`,
    }),
    label(0, PLOT.bottom + 19, "m/z", { "font-style": "italic" }),
    isolated.map((child) =>
      svg(
        "path",
        { d: `M${x(child.precursor_mz)} ${PLOT.bottom + 1}l5 8h-10z`, fill: colours.precursor },
        hint(`Isolated for scan ${child.scan}`),
      ),
    ),
  ];
}

// The most important ions come first, and then the tallest other peaks get their m/z. A label that finds no room
// above its peak is left out until a zoom makes some, and so is that of a tiny satellite.
function drawLabels(ions, peaks, isAccurate, x, y) {
  const others = peaks
    .filter((peak) => !peak.label)
    .sort((a, b) => b.height - a.height)
    .slice(0, MOST_NUMBERED_PEAKS);
  const placed = [],
    leaders = [],
    texts = [];
  for (const peak of [...ions, ...others]) {
    const text = peak.label ?? peak.mz.toFixed(isAccurate ? 3 : 1),
      size = peak.label ? LABEL.size : 9.5,
      top = y(peak.height);
    const half = textWidth(text, size) / 2 + 1.5,
      middle = Math.min(Math.max(x(peak.mz), PLOT.left + half), WIDE - half);
    if (PLOT.bottom - top < (peak.label ? (peak.is_main === false ? LABEL.leastStick : 0) : 3 * LABEL.leastStick))
      continue;
    let base = lowest(peaks.filter(({ mz }) => Math.abs(x(mz) - middle) <= half).map(({ height }) => y(height))) - 4;
    const collides = (other) =>
      Math.abs(other.middle - middle) < other.half + half && Math.abs(other.base - base) < LABEL.height;
    while (placed.some(collides)) base -= 2;
    if (base < 34 || top - base > (peak.label ? (peak.is_main === false ? LABEL.reach : LABEL.mainReach) : 7)) continue;
    placed.push({ middle, half, base });
    const colour = overview.colours[peak.series] ?? "#8a92a0";
    if (top - base > 7)
      leaders.push(
        stroke(`M${tenth(x(peak.mz))} ${tenth(base + 2)}V${tenth(top)}`, colour, {
          opacity: 0.5,
          "stroke-dasharray": "1 2",
        }),
      );
    texts.push(centred(middle, base, text, { class: "label", fill: colour, "font-size": size, ...HALO }));
  }
  return [leaders, texts];
}

function describePeak({ label: name, mz, height, error_mz }, isAccurate) {
  const place = `${name ? `${name} at ` : ""}m/z ${mz.toFixed(isAccurate ? 4 : 2)}, ${Number((100 * height).toPrecision(2))}% of the base peak`;
  if ((error_mz ?? null) === null) return place;
  return `${place}, off by ${isAccurate ? `${signed(1)((error_mz / mz) * 1e6)} ppm` : signed(2)(error_mz)}`;
}
