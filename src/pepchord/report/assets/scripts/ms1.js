// What ms1_panels.py lists for a match: its isolation window beside its elution profile. Heights are in thousandths.

const ISOTOPES = [
  ["first isotope", ACCENT],
  ["second", "#6fa3d4"],
  ["third", "#b5cfe8"],
];
const ms1Axes = (x, xLabel, key) => axes({ height: 250, x, y: [0, 105], xLabel, yLabel: "Percent", key });

function drawWindow(panel) {
  const key = panel.envelopes.map(([mz, charge, share, peptide], number) => {
    const name = number ? clipped(peptide ?? "Not identified", 32) : "This peptide";
    return [
      `${name}: m/z ${mz.toFixed(4)}, ${charge}+, ${share === null ? "not traced" : percent(share)}`,
      PALETTE[number],
    ];
  });
  const plot = ms1Axes(panel.range_mz, "m/z", key),
    [low, high] = panel.window_mz.map(plot.x);
  const sticks = panel.mz.map((mz, peak) => {
    const colour = PALETTE[panel.envelope[peak]];
    return stroke(
      `M${plot.x(mz)} ${plot.bottom}V${plot.y(panel.height[peak] / 10)}`,
      colour ?? overview.colours.other,
      { "stroke-width": colour ? 2.2 : 1.1 },
      hint(`m/z ${mz}`),
    );
  });
  const shade = svg("rect", {
    x: low,
    y: plot.top,
    width: high - low,
    height: plot.bottom - plot.top,
    fill: QUIET,
    opacity: 0.08,
  });
  const caption = `MS1 scan ${panel.scan}, with each ion's share of the isolated signal. The window is shaded${panel.is_stated ? "" : ", and its width is assumed"}.`;
  return figure(
    "Isolation window",
    plot.finish([shade, sticks], { class: "window" }),
    caption + (panel.is_cut ? " Tall neighbours are cut off." : ""),
  );
}

function drawIsotopes({ time_s, times_s, traces }) {
  const plot = ms1Axes(
    padded(
      [time_s, ...times_s].map((time) => time / 60),
      0.02,
    ),
    "Retention time (min)",
    ISOTOPES,
  );
  return figure(
    "Elution",
    plot.finish([
      traces.map((heights, isotope) =>
        stroke(
          polyline(heights.map((height, scan) => [plot.x(times_s[scan] / 60), plot.y(height / 10)])),
          ISOTOPES[isotope][1],
          { class: "trace", "stroke-width": 1.8 },
        ),
      ),
      stroke(`M${plot.x(time_s / 60)} ${plot.top}V${plot.bottom}`, INK, { "stroke-dasharray": "3 3" }),
    ]),
    "The dashed line is the time of the MS2 scan.",
  );
}
