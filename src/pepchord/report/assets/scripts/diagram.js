// The residues of a match, with a row for each scan that shows which bonds it supports.

// Returns the marks, which begin at the top of the drawing, and their height.
function drawDiagram({ sequence, tags: names, bridge, panels }) {
  const { colours } = overview,
    step = Math.min(40, (WIDE - 250) / sequence.length),
    x = (residue) => 160 + residue * step;
  const marks = [],
    ends = [];
  for (const [residue, name] of names) {
    const middle = x(residue + 0.5),
      half = textWidth(name) / 2;
    let line = ends.findIndex((end) => end < middle - half);
    if (line < 0) line = ends.length;
    ends[line] = middle + half + 6;
    marks.push(centred(middle, -22 - 12 * line, name, { fill: colours.diagnostic, ...HALO }));
  }
  [...sequence].forEach((letter, residue) => {
    const fill = names.some(([named]) => named === residue) ? colours.diagnostic : INK;
    marks.push(
      centred(x(residue + 0.5), 0, letter, {
        class: "residue",
        fill,
        "font-size": Math.min(19, 1.15 * step),
        "font-weight": 600,
      }),
    );
  });
  panels.forEach((panel, row) => {
    const y = 24 + 28 * row;
    marks.push(
      panels.length > 1 && label(12 * (panel.level - 2), y + 4, panel.heading, { fill: INK, "font-size": 12 }),
      label(x(sequence.length) + 14, y + 4, panel.share),
      svg("rect", {
        x: x(panel.start),
        y: y - 11,
        width: (panel.stop - panel.start) * step,
        height: 22,
        rx: 3,
        fill: WASH,
      }),
      panel.ticks.map(({ bond, is_prefix, series, is_main }) => {
        const side = is_prefix ? -1 : 1;
        return stroke(`M${x(bond + 1)} ${y}v${9 * side}h${0.3 * step * side}`, colours[series], {
          class: "tick",
          "stroke-width": 2,
          opacity: !is_main && 0.35,
        });
      }),
    );
  });
  const top = 22 + 12 * ends.length + (bridge ? 22 : 0);
  if (bridge) {
    const [from, to] = bridge.slice(0, 2).map((residue) => x(residue + 0.5));
    marks.unshift(stroke(`M${from} -17V${16 - top}H${to}V-17`, QUIET), centred((from + to) / 2, 12 - top, bridge[2]));
  }
  return [svg("g", { class: "diagram", transform: `translate(0 ${top})` }, marks), top + 14 + 28 * panels.length];
}
