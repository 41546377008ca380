// The summary and the method are plain HTML, to which their charts are added here.

function writtenView(id) {
  const content = byId(id).cloneNode(true);
  content.removeAttribute("id");
  for (const place of content.querySelectorAll("[data-charts]")) {
    const charts = overview.charts[place.dataset.charts];
    const width = { wide: WIDE, three: THIRD }[place.classList[1]] ?? HALF;
    place.prepend(...charts.map((chart) => drawChart(chart, width)));
  }
  return content;
}

async function summaryView() {
  const content = writtenView("summary"),
    place = content.querySelector("[data-study]");
  if (place) {
    const [first] = overview.comparisons,
      table = first && (await loadTable("comparisons"));
    refill(
      place,
      drawComponents(overview.samples) || drawMeasured(overview.samples),
      first ? drawVolcano(table, first, HALF) : drawCorrelations(overview.samples),
    );
  }
  return content;
}
