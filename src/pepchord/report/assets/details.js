// What a click on a row opens: a match with its spectra, or a protein with its coverage.

const byId = (id) => document.getElementById(id);
const count = (value) => value.toLocaleString("en");
const fixed = (digits) => (value) => value.toFixed(digits);
const small = (value) => (value === 0 || value >= 0.001 ? String(Number(value.toPrecision(2))) : value.toExponential(1));
const percent = (share) => `${Math.round(100 * share)}%`;
const signed = (value, digits) => `${value < 0 ? "−" : "+"}${Math.abs(value).toFixed(digits)}`;
const quiet = (...children) => html("p", { class: "quiet" }, ...children);
const shellQuoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

const FACTS = [
  ["score", "Score", fixed(2)],
  ["e_value", "E-value", small],
  ["q_value", "q-value", small],
  ["site_probability", "Site probability", fixed(2)],
  ["glycan_q_value", "Glycan q-value", small],
  ["precursor_mz", "Precursor m/z", fixed(4)],
  ["precursor_error_ppm", "Precursor error", (ppm) => `${signed(ppm, 1)} ppm`],
  ["isotope_error", "Isotope error", (steps) => (steps ? signed(steps, 0) : null)],
  ["mass_shift_da", "Mass shift", (da) => `${signed(da, 4)} Da`],
  ["retention_time_s", "Time", (seconds) => `${(seconds / 60).toFixed(2)} min`],
  ["coverage", "Coverage", percent],
  ["peptides", "Peptides", count],
  ["matches", "Matches", count],
];
const COISOLATED =
  "This peptide was isolated together with another, and was scored only on the peaks that the other left. " +
  "The whole spectrum is drawn, so a peak that both explain is labelled here but did not count.";

async function unpack(id) {
  const binary = atob(byId(id).textContent), bytes = new Uint8Array(binary.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = binary.charCodeAt(index);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

function link(text, action) {
  const button = html("button", { class: "link" }, text);
  button.onclick = action;
  return button;
}

class Details {
  constructor(tables, descriptions, listPeptides) {
    Object.assign(this, { tables, descriptions, listPeptides });
    this.runCount = Number(byId("viewer").dataset.runs);
  }

  // Returns a test of whether this is still what is shown, as the answer to an earlier click may come late.
  show(title, table, row, subtitle, ...content) {
    const facts = FACTS.map(([name, label, format]) => [label, (table[name]?.[row] ?? null) === null ? null : format(table[name][row])]);
    byId("viewer-title").textContent = title;
    byId("viewer-facts").replaceChildren(
      quiet(subtitle),
      html("dl", { class: "facts" }, ...facts.filter(([, text]) => text).map(([label, text]) =>
        html("div", {}, html("dt", {}, label), html("dd", {}, text)))));
    byId("figure").replaceChildren(...content);
    if (!byId("viewer").open) byId("viewer").showModal();
    byId("viewer").scrollTop = 0;
    const shown = (this.shown = {});
    return () => shown === this.shown;
  }

  async spectraOf(row) {
    if (byId("spectrum-data")) return (this.spectra ??= unpack("spectrum-data"));
    try {
      const answer = await fetch(`match/${row}`);
      return await answer.json();
    } catch {
      return { problem: "pepchord view did not answer. Look at its terminal, and start it again if it has stopped." };
    }
  }

  async match(row) {
    const table = this.tables.matches, of = (name) => table[name][row];
    const description = this.descriptions.get(of("proteins").split(", ")[0]);
    const title = `${of("peptide")} ${of("charge")}+${of("is_coisolated") ? " · co-isolated" : ""}`;
    const subtitle = [of("run"), of("proteins"), description].filter(Boolean).join(" · ");
    const isShown = this.show(title, table, row, subtitle, quiet("Reading the spectra…"));
    const { groups, panels, colours, problem } = await this.spectraOf(row);
    if (!isShown()) return;
    const group = groups?.[row], others = this.othersOfScan(row);
    const figure = group ? drawGroup({ ...group, panels: panels.filter((panel) => panel.id === row) }, colours) : [];
    const flags = [`--scan ${of("scan")}`];
    if (this.runCount > 1) flags.push(`--run ${shellQuoted(of("run"))}`);
    if (others.length || of("is_coisolated")) flags.push(`--peptide ${shellQuoted(of("peptide"))}`);
    const command = html("code", {}, `pepchord plot RESULT_DIR ${flags.join(" ")} --out match.svg`);
    const absence = problem ?? "To keep this page small, it leaves these spectra out. pepchord view shows them all.";
    byId("figure").replaceChildren(
      ...(of("is_coisolated") ? [quiet(COISOLATED)] : []),
      ...(others.length ? [quiet("Also in this scan:", ...others)] : []),
      ...(group ? figure : [html("p", {}, absence)]),
      ...drawReporters(table, row),
      ...(group?.title ? [quiet(`Spectrum: ${group.title}`)] : []),
      quiet("For a paper: ", command));
  }

  othersOfScan(row) {
    const { group, run, peptide, q_value } = this.tables.matches, others = [];
    group.forEach((each, other) => {
      if (each !== group[row] || run[other] !== run[row] || other === row) return;
      others.push(link(`${peptide[other]} (q-value ${small(q_value[other])})`, () => this.match(other)));
    });
    return others;
  }

  protein(row) {
    const table = this.tables.proteins, accession = table.proteins[row].split(", ")[0];
    const residues = table.residues[row], spans = table.spans[row] ?? [];
    const peptides = spans.map(([start, length, match]) => {
      const text = `${start}–${start + length - 1} ${residues.slice(start - 1, start - 1 + length)}`;
      return match < this.tables.matches.match.length ? link(text, () => this.match(match)) : html("span", {}, text);
    });
    const absence = table.coverage[row] === null
      ? "The sequence is not shown, because its FASTA file is missing or has changed since the search."
      : "To keep this page small, it leaves this sequence out. pepchord view shows it.";
    this.show(accession, table, row, [table.description[row], ...table.proteins[row].split(", ").slice(1)].filter(Boolean).join(" · "),
      ...(residues ? drawCoverage(residues, spans) : [html("p", {}, absence)]),
      html("div", { class: "spans" }, ...peptides),
      quiet(`Coverage counts the matches ${byId("viewer").dataset.confident}.`,
        link("List its peptides in the table", () => this.listPeptides(accession))));
  }
}

function drawCoverage(residues, spans) {
  const isCovered = new Uint8Array(residues.length), scale = WIDTH / residues.length;
  for (const [start, length] of spans) isCovered.fill(1, start - 1, start - 1 + length);
  const bar = svg("svg", { class: "coverage", viewBox: `0 0 ${WIDTH} 14` },
    svg("rect", { width: WIDTH, height: 14, fill: "#e4e6e9" }),
    ...spans.map(([start, length]) => svg("rect", { x: (start - 1) * scale, width: length * scale, height: 14, fill: "#1c64a8", opacity: 0.7 })));
  const blocks = [];
  for (let first = 0; first < residues.length; first += 10) {
    const letters = [...residues.slice(first, first + 10)].map((letter, place) => (isCovered[first + place] ? html("mark", {}, letter) : letter));
    blocks.push(html("span", { "data-position": first + 1 }, ...letters));
  }
  const sequence = html("div", { class: "sequence" });
  for (const block of blocks) sequence.append(block);
  return [bar, sequence];
}

function drawReporters(table, row) {
  const channels = Object.keys(table).filter((name) => name.startsWith("reporter_") && table[name][row] !== null);
  if (!channels.length) return [];
  const tallest = Math.max(...channels.map((name) => table[name][row])) || 1, step = Math.min(80, WIDTH / channels.length);
  const marks = channels.flatMap((name, place) => {
    const intensity = table[name][row], height = (80 * intensity) / tallest, x = (place + 0.5) * step;
    return [
      svg("rect", { x: x - 0.3 * step, y: 98 - height, width: 0.6 * step, height, fill: "#1c64a8" }),
      centred(x, 94 - height, count(Number(intensity.toPrecision(3)))),
      centred(x, 113, name.replace("reporter_", "")),
    ];
  });
  const axis = svg("path", { class: "axis", d: `M0 98H${step * channels.length}` });
  return [html("figure", { class: "reporters" }, html("figcaption", {}, "Reporter intensities"), svg("svg", { viewBox: `0 0 ${WIDTH} 118` }, axis, ...marks))];
}
