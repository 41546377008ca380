// Draws what ms1_panels.py lists for a match: its isolation window beside its elution profile.

const MS1 = { width: 480, left: 12, right: 468, top: 16, bottom: 130, height: 154 };
const ENVELOPE_COLOURS = ["#1c64a8", "#c93c20", "#0c8a76", "#b97d00", "#8a4fbf"];
const ISOTOPE_OPACITIES = [1, 0.55, 0.28];

function drawMs1(panel, colours) {
  return html("div", { class: "columns ms1" }, drawWindow(panel, colours), drawElution(panel, colours));
}

// Heights are in thousandths of the tallest.
function ms1Axes([low, high], unit) {
  const x = (value) => MS1.left + ((value - low) / (high - low)) * (MS1.right - MS1.left);
  const y = (height) => MS1.bottom - (height / 1000) * (MS1.bottom - MS1.top);
  const marks = [svg("path", { class: "axis", d: `M${MS1.left} ${MS1.bottom}H${MS1.right}` })];
  for (const value of roundNumbers(low, high).filter((each) => x(each) < MS1.right - 36)) {
    marks.push(svg("path", { class: "axis", d: `M${x(value)} ${MS1.bottom}v4` }), centred(x(value), MS1.bottom + 17, String(value)));
  }
  marks.push(svg("text", { x: MS1.right, y: MS1.bottom + 17, "text-anchor": "end", "font-style": "italic" }, unit));
  return { x, y, marks };
}

function ms1Figure(heading, caption, marks, ...more) {
  const title = html("figcaption", {}, heading, html("span", { class: "quiet" }, caption));
  return html("figure", {}, title, svg("svg", { viewBox: `0 0 ${MS1.width} ${MS1.height}` }, ...marks), ...more);
}

const keyLine = (style, text) => html("div", { class: "quiet" }, html("b", { style }, "━ "), text);

function drawWindow(panel, colours) {
  const { x, y, marks } = ms1Axes(panel.range_mz, "m/z"), [low, high] = panel.window_mz.map(x);
  marks.unshift(svg("rect", { class: "window", x: low, y: 4, width: high - low, height: MS1.bottom - 4, fill: "#eceef1" }));
  panel.mz.forEach((mz, peak) => {
    const colour = ENVELOPE_COLOURS[panel.envelope[peak]];
    const stick = { d: `M${x(mz)} ${MS1.bottom}V${y(panel.height[peak])}`, stroke: colour ?? colours.other, "stroke-width": colour ? 2.2 : 1.1 };
    marks.push(svg("path", stick, svg("title", {}, `m/z ${mz}`)));
  });
  const key = panel.envelopes.map(([mz, charge, share, peptide], number) => {
    const signal = share === null ? "no envelope was traced" : `${Math.round(100 * share)}% of the isolated signal`;
    const name = number ? (peptide ?? "Not identified") : "This peptide";
    return keyLine(`color:${ENVELOPE_COLOURS[number]}`, `${name}: m/z ${mz}, ${charge}+, ${signal}`);
  });
  const caption = `MS1 scan ${panel.scan}; the window is shaded${panel.is_stated ? "" : ", and its width is assumed"}${panel.is_cut ? "; tall neighbours are cut off" : ""}`;
  return ms1Figure("Isolation window", caption, marks, ...key);
}

function drawElution({ time_s, times_s, traces }, colours) {
  const ends = [Math.min(times_s[0], time_s) - 1, Math.max(times_s.at(-1), time_s) + 1];
  const { x, y, marks } = ms1Axes(ends.map((each) => each / 60), "min");
  traces.forEach((heights, isotope) => {
    const points = heights.map((height, scan) => `${x(times_s[scan] / 60)},${y(height)}`).join(" ");
    marks.push(svg("polyline", { points, fill: "none", stroke: ENVELOPE_COLOURS[0], "stroke-width": 1.8, opacity: ISOTOPE_OPACITIES[isotope] }));
  });
  marks.push(svg("path", { d: `M${x(time_s / 60)} 4V${MS1.bottom}`, stroke: colours.precursor, "stroke-dasharray": "3 3" }));
  const key = ["Monoisotopic peak", "Second isotope", "Third isotope"].map((name, isotope) =>
    keyLine(`color:${ENVELOPE_COLOURS[0]};opacity:${ISOTOPE_OPACITIES[isotope]}`, name));
  return ms1Figure("Elution", "the dashed line is the time of the MS2 scan", marks, ...key);
}
