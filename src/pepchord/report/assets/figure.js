"use strict";
// Draws a match from annotated panels. group_figure.py draws the same panels for print.

const WIDTH = 1000;
const PLOT = { left: 40, right: 980, top: 34, bottom: 190, height: 214 };
const LABEL = { letterWidth: 6.6, height: 12, mainReach: 80, reach: 26, leastStick: 6 };

// Text goes in as text nodes only, so nothing of the user's is ever read as markup.
function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const html = (name, attributes = {}, ...children) => filled(document.createElement(name), attributes, children);
const svg = (name, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);
const centred = (x, y, text, more = {}) => svg("text", { x, y, "text-anchor": "middle", ...more }, text);

function drawGroup(group, colours) {
  const key =
    "Upper ticks are N-terminal ions and lower ticks C-terminal; a pale tick has only a satellite, such as a water loss. " +
    "▲ marks the ion that an MS3 isolated. Drag across a spectrum to zoom, double-click to return, and point at a peak for its error.";
  return [
    drawDiagram(group, colours),
    ...group.panels.map((panel) => drawPanel(panel, group, colours)),
    html("p", { class: "quiet" }, key),
    ...(group.ms1 ? [drawMs1(group.ms1, colours)] : []),
  ];
}

function drawDiagram({ sequence, tags, bridge, panels }, colours) {
  const step = Math.min(44, (WIDTH - 260) / sequence.length);
  const x = (residue) => 170 + residue * step;
  const marks = [];
  const tagEnds = [];
  for (const [residue, name] of tags) {
    const middle = x(residue + 0.5), half = name.length * 3.2;
    let line = tagEnds.findIndex((end) => end < middle - half);
    if (line < 0) line = tagEnds.length;
    tagEnds[line] = middle + half + 4;
    marks.push(centred(middle, -22 - 12 * line, name, { style: `fill:${colours.diagnostic}` }));
  }
  [...sequence].forEach((letter, residue) => {
    const colour = tags.some(([tagged]) => tagged === residue) ? `fill:${colours.diagnostic};` : "";
    marks.push(centred(x(residue + 0.5), 0, letter, { class: "residue", style: `${colour}font-size:${Math.min(19, 1.15 * step)}px` }));
  });
  panels.forEach((panel, row) => {
    const y = 24 + 28 * row;
    marks.push(svg("text", { class: "row", x: 12 * (panel.level - 2), y: y + 4 }, panel.heading));
    marks.push(svg("text", { x: x(sequence.length) + 14, y: y + 4 }, panel.share));
    marks.push(svg("rect", { x: x(panel.start), y: y - 11, width: (panel.stop - panel.start) * step, height: 22, rx: 3, fill: "#f1f2f4" }));
    for (const tick of panel.ticks) {
      const side = tick.is_prefix ? -1 : 1;
      const d = `M${x(tick.bond + 1)} ${y}v${9 * side}h${0.3 * step * side}`;
      marks.push(svg("path", { class: "tick", d, fill: "none", stroke: colours[tick.series], "stroke-width": 2, opacity: tick.is_main ? 1 : 0.35 }));
    }
  });
  const top = 22 + 12 * tagEnds.length + (bridge ? 22 : 0);
  if (bridge) {
    const [from, to] = bridge.slice(0, 2).map((residue) => x(residue + 0.5));
    marks.push(svg("path", { d: `M${from} -17V${16 - top}H${to}V-17`, fill: "none", stroke: colours.diagnostic }));
    marks.push(centred((from + to) / 2, 12 - top, bridge[2], { style: `fill:${colours.diagnostic}` }));
  }
  return svg("svg", { class: "diagram", viewBox: `0 ${-top} ${WIDTH} ${top + 14 + 28 * panels.length}` }, ...marks);
}

function drawPanel(panel, group, colours) {
  const cut = panel.peak_count > panel.mz.length ? `; the ${panel.mz.length} tallest of ${panel.peak_count} peaks, and all labelled ones` : "";
  const clipped = panel.ceiling < 1 ? `; cut off at ${Math.round(100 * panel.ceiling)}% of the base peak` : "";
  const canvas = svg("svg", { class: "spectrum", viewBox: `0 0 ${WIDTH} ${PLOT.height}` });
  const isolated = group.panels.filter((child) => child.parent_scan === panel.scan);
  const allMz = group.panels.flatMap((each) => [...each.mz, ...each.ions.map((ion) => ion.mz)]);
  const whole = [Math.min(...allMz) - 30, Math.max(...allMz) + 30];
  let range = whole, pressed = null;
  const show = (chosen) => canvas.replaceChildren(...drawSpectrum(panel, isolated, (range = chosen), colours));
  const across = (event) => {
    const box = canvas.getBoundingClientRect();
    return ((event.clientX - box.left) / box.width) * WIDTH;
  };
  const mzAt = (x) => range[0] + ((x - PLOT.left) / (PLOT.right - PLOT.left)) * (range[1] - range[0]);
  const band = svg("rect", { y: 0, height: PLOT.bottom, fill: "#1c64a822" });
  canvas.onpointerdown = (event) => (pressed = across(event));
  canvas.onpointermove = (event) => {
    if (pressed === null || Math.abs(across(event) - pressed) < 5) return;
    canvas.setPointerCapture(event.pointerId);
    canvas.append(filled(band, { x: Math.min(pressed, across(event)), width: Math.abs(across(event) - pressed) }, []));
  };
  canvas.onpointerup = (event) => {
    const ends = [pressed, across(event)].map(mzAt).sort((a, b) => a - b);
    if (band.isConnected) show(ends[1] - ends[0] > 0.1 ? ends : range);
    pressed = null;
  };
  canvas.ondblclick = () => show(whole);
  show(whole);
  const caption = html("figcaption", {}, panel.heading, html("span", { class: "quiet" }, panel.caption + clipped + cut));
  return html("figure", { class: panel.level > 2 ? "child" : "" }, caption, canvas);
}

function drawSpectrum(panel, isolated, [low, high], colours) {
  const inside = ({ mz }) => low <= mz && mz <= high;
  const peaks = panel.mz.map((mz, index) => ({ mz, height: panel.height[index] })).filter(inside);
  const ions = panel.ions.filter(inside);
  const tallest = Math.min(panel.ceiling, Math.max(0.001, ...[...peaks, ...ions].map((peak) => peak.height)));
  const x = (mz) => PLOT.left + ((mz - low) / (high - low)) * (PLOT.right - PLOT.left);
  const y = (height) => PLOT.bottom - Math.min(height / tallest, 1) * (PLOT.bottom - PLOT.top);
  const stick = ({ mz, height }) => `M${x(mz)} ${PLOT.bottom}V${y(height)}`;

  const marks = [svg("path", { d: peaks.map(stick).join(""), stroke: colours.other })];
  for (const ion of [...ions].reverse()) {
    const hint = svg("title", {}, describeIon(ion, panel.high_resolution));
    marks.push(svg("g", {}, hint,
      svg("path", { d: stick(ion), stroke: colours[ion.series], "stroke-width": ion.is_main ? 1.7 : 1.1 }),
      svg("path", { d: stick(ion), stroke: "transparent", "stroke-width": 6 })));
  }
  marks.push(...drawLabels(ions, peaks, x, y, colours));
  marks.push(svg("path", { class: "axis", d: `M${PLOT.left} ${PLOT.top}V${PLOT.bottom}H${PLOT.right}` }));
  for (const mz of roundNumbers(low, high)) {
    marks.push(svg("path", { class: "axis", d: `M${x(mz)} ${PLOT.bottom}v4` }), centred(x(mz), PLOT.bottom + 19, String(mz)));
  }
  marks.push(svg("text", { x: PLOT.left - 5, y: PLOT.top + 4, "text-anchor": "end" }, `${Number((100 * tallest).toPrecision(2))}%`));
  marks.push(svg("text", { x: 0, y: PLOT.bottom + 19, "font-style": "italic" }, "m/z"));
  for (const child of isolated.filter((each) => inside({ mz: each.precursor_mz }))) {
    const d = `M${x(child.precursor_mz)} ${PLOT.bottom + 1}l5 8h-10z`;
    marks.push(svg("path", { d, fill: colours.precursor }, svg("title", {}, `Isolated for scan ${child.scan}`)));
  }
  return marks;
}

// The most important ions come first. A label that finds no room above its peak is left out until a zoom makes
// some, and so is that of a tiny satellite.
function drawLabels(ions, peaks, x, y, colours) {
  const placed = [], marks = [];
  for (const ion of ions) {
    const middle = x(ion.mz), half = (ion.label.length * LABEL.letterWidth) / 2, top = y(ion.height);
    if (ion.is_main === false && PLOT.bottom - top < LABEL.leastStick) continue;
    const beneath = [...peaks, ...ions].filter((peak) => Math.abs(x(peak.mz) - middle) < half);
    let base = Math.min(...beneath.map((peak) => y(peak.height))) - 4;
    const collides = (other) => Math.abs(other.middle - middle) < other.half + half && Math.abs(other.base - base) < LABEL.height;
    while (placed.some(collides)) base -= 2;
    if (base < LABEL.height - 3 || top - base > (ion.is_main ? LABEL.mainReach : LABEL.reach)) continue;
    placed.push({ middle, half, base });
    const colour = colours[ion.series];
    if (top - base > 7) marks.unshift(svg("path", { d: `M${middle} ${base + 2}V${top}`, stroke: colour, opacity: 0.6, "stroke-dasharray": "1 2" }));
    marks.push(centred(middle, base, ion.label, { class: "label", style: `fill:${colour}` }));
  }
  return marks;
}

function describeIon({ label, mz, height, error_mz }, isAccurate) {
  const place = `${label} at m/z ${mz}, ${(100 * height).toFixed(1)}% of the base peak`;
  if (error_mz === null) return place;
  return `${place}, off by ${isAccurate ? `${((error_mz / mz) * 1e6).toFixed(1)} ppm` : error_mz.toFixed(2)}`;
}

function roundNumbers(low, high) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 10));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((size) => (high - low) / size <= 10);
  const numbers = [];
  for (let count = Math.ceil(low / step); count * step <= high; count++) numbers.push(Number((count * step).toFixed(3)));
  return numbers;
}
