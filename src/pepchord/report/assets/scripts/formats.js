// How numbers and names are written, and the heading of each column. A column that is not listed here is headed by
// its own name, so a new table needs nothing of this file.

const withMinus = (text) => text.replace(/^-/, "−");
const count = (value) => value.toLocaleString("en");
const fixed = (digits) => (value) => withMinus(value.toFixed(digits));
const signed = (digits) => (value) => `${value < 0 ? "−" : "+"}${Math.abs(value).toFixed(digits)}`;
const percent = (share) => `${Math.round(100 * share)}%`;
const minutes = (seconds) => (seconds / 60).toFixed(2);
const plural = (number, noun, nouns = `${noun}s`) => `${count(number)} ${number === 1 ? noun : nouns}`;
const exponential = (value, digits) => value.toExponential(digits).replace("e+", "e");
const small = (value) => (value === 0 || value >= 0.001 ? String(Number(value.toPrecision(2))) : exponential(value, 1));

function usual(value) {
  const size = Math.abs(value);
  return withMinus(
    size >= 1e5 || (size > 0 && size < 0.001) ? exponential(value, 2) : String(Number(value.toPrecision(3))),
  );
}

// UniProt's sp|P02768|ALBU_HUMAN is shown as ALBU_HUMAN, wherever it stands in a text.
const shortName = (text) => text.replace(/\b(?:sp|tr)\|[^|\s]+\|(?=\S)/g, "");
const shortDescription = (text) => text.replace(/ OS=.*/, "");

const HEADINGS = new Map(
  Object.entries({
    title: ["Name"],
    e_value: ["E-value", small],
    p_value: ["p-value", small],
    q_value: ["q-value", small],
    pep: ["PEP", small],
    score: ["Score", fixed(2)],
    scan: ["Scan", String],
    position: ["Position", String],
    description: ["Description", shortDescription],
    retention_time_s: ["Minute", minutes],
    apex_s: ["Apex (min)", minutes],
    mz: ["m/z", fixed(4)],
    precursor_mz: ["Selected m/z", fixed(4)],
    precursor_error_ppm: ["Error (ppm)", signed(1)],
    precursor_purity: ["Purity", percent],
    peptide_mass_da: ["Mass (Da)", fixed(4)],
    mass_shift_da: ["Shift (Da)", signed(4)],
    inverse_mobility: ["1/K₀", fixed(3)],
    site_probability: ["Site prob."],
    false_localisation_rate: ["FLR", small],
    fdr_class: ["Class"],
    coverage: ["Coverage", percent],
    unique_peptides: ["Unique"],
    measured_peptides: ["Measured peptides"],
    log2_ratio: ["log₂ ratio", signed(2)],
    log2_ratio_low: ["95% from", signed(2)],
    log2_ratio_high: ["95% to", signed(2)],
    is_entrapment: ["Trapped"],
  }),
);

function headingOf({ name, is_sample }) {
  if (is_sample) return name;
  const words = name
    .replace(/^(is|has)_/, "")
    .replace(/([qpe])_value/, "$1-value")
    .replace(/_da$/, " (Da)")
    .replaceAll("_", " ");
  return HEADINGS.get(name)?.[0] ?? words[0].toUpperCase() + words.slice(1);
}

function textOf(column, value) {
  if ((value ?? false) === false) return "";
  if (value === true) return "yes";
  if (Array.isArray(value)) return value.map((item) => shortName(String(item))).join(", ");
  const format = !column.is_sample && HEADINGS.get(column.name)?.[1];
  if (format) return format(value);
  if (!column.is_number) return typeof value === "number" ? count(value) : shortName(value);
  if (column.is_whole) return withMinus(String(value));
  if (column.is_sample && value >= 1000) return exponential(value, 2);
  if (column.name.endsWith("q_value")) return small(value);
  if (column.name.endsWith("probability")) return fixed(2)(value);
  return column.name.endsWith("_share") ? percent(value) : usual(value);
}
