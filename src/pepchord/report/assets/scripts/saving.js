// Saving a figure as it is shown, and the rows of a table.

const PNG_SCALE = 3,
  MARGIN = 12;
const fileName = (...words) =>
  words
    .filter(Boolean)
    .join("_")
    .replace(/[^\p{L}\p{N}._-]+/gu, "-")
    .replace(/^-/, "")
    .slice(0, 120);

function download(blob, name) {
  const href = URL.createObjectURL(blob);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

// A figure carries its colours and fonts as attributes, so it needs no style sheet. Marks that only follow the
// pointer are left out.
function standalone(drawing) {
  const copy = drawing.cloneNode(true),
    box = drawing.viewBox.baseVal;
  const [x, y, width, height] = [-MARGIN, -MARGIN, box.width + 2 * MARGIN, box.height + 2 * MARGIN];
  copy.setAttribute("viewBox", `${x} ${y} ${width} ${height}`);
  for (const mark of copy.querySelectorAll(".pointer")) mark.remove();
  copy.prepend(svg("rect", { x, y, width, height, fill: "#fff" }));
  return { text: new XMLSerializer().serializeToString(filled(copy, { width, height }, [])), width, height };
}

function saveSvg(drawing, name) {
  download(new Blob([standalone(drawing).text], { type: "image/svg+xml" }), `${name}.svg`);
}

async function savePng(drawing, name) {
  const { text, width, height } = standalone(drawing),
    image = new Image();
  image.src = `data:image/svg+xml;charset=utf-8,${encodeURIComponent(text)}`;
  await image.decode();
  const canvas = html("canvas", { width: Math.round(PNG_SCALE * width), height: Math.round(PNG_SCALE * height) });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  canvas.toBlob((blob) => download(blob, `${name}.png`));
}

// `nameOf` is asked when the figure is saved, since a zoom changes the name.
function saveButtons(drawing, nameOf) {
  const saving = (format, save) =>
    button(format, () => save(drawing, nameOf()), {
      class: `save-${format.toLowerCase()}`,
      "aria-label": `Save as ${format}`,
      title: `Save as ${format}`,
    });
  return html("span", { class: "save" }, saving("SVG", saveSvg), saving("PNG", savePng));
}

// As in the result's own tables, text that a spreadsheet would take for a formula gets an apostrophe.
function exportedCell(value) {
  if (Array.isArray(value)) value = value.join(";");
  if (typeof value !== "string") return value ?? "";
  const line = value.replace(/[\x00-\x1f\x85\u2028\u2029]/g, " ");
  const guarded = /^(\s*[=+@-]|')/.test(line) ? `'${line}` : line;
  return guarded.includes('"') ? `"${guarded.replaceAll('"', '""')}"` : guarded;
}

function saveTable(lines, name) {
  download(
    new Blob(
      lines.map((cells) => `${cells.map(exportedCell).join("\t")}\n`),
      { type: "text/tab-separated-values" },
    ),
    `${name}.tsv`,
  );
}
