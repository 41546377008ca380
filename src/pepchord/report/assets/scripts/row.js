// A row of any other table, such as a site: all its own columns, its amounts, and then its best match.

const SITE_KEY = ["protein", "position", "modification"];

// Without a `title` of its own, a row is named by the first of its columns that are not measurements.
function rowTitle(table, row) {
  if (table.has("title")) return table.text("title", row);
  const columns = table.main.map((name) => table.column(name)).filter(({ name }) => name !== "genes");
  const stop = columns.findIndex(
    ({ name, is_number }, place) => place > 0 && is_number && name !== "position" && name !== "scan",
  );
  return columns
    .slice(0, Math.min(4, stop < 0 ? 4 : stop))
    .map(({ name }) => table.text(name, row))
    .filter(Boolean)
    .join(" ");
}

async function rowView({ name, row: number }) {
  const table = await loadTable(name),
    row = Number(number);
  if (!table?.rows.includes(row)) throw new Problem("This page does not list that row.");
  const matches = await loadTable("psms"),
    match = table.has("scan") ? bestMatch(matches, table, row) : undefined;
  const hidden = [
    "title",
    "protein",
    "proteins",
    "positions",
    "group",
    ...table.samples,
    ...(match === undefined ? [] : ["peptide", "run", "scan"]),
  ];
  const names = [...new Set([...table.main, ...table.columns.map((column) => column.name)])].filter(
    (each) => !hidden.includes(each),
  );
  const [amounts, comparisons] = await Promise.all(["site_amounts", "site_comparisons"].map(loadTable));
  const sameSite = (other) =>
    other && SITE_KEY.every((key) => table.has(key))
      ? other
          .where("protein", table.get("protein", row))
          .filter((each) => SITE_KEY.every((key) => other.get(key, each) === table.get(key, row)))
      : [];
  return [
    await detailHead(rowTitle(table, row), `From ${table.name}.tsv`, proteinLinks([...new Set(table.proteins(row))])),
    factList(table.facts(names, row)),
    comparisons && drawRatios(comparisons, sameSite(comparisons)),
    overview.samples?.names.length > 1 &&
      (table.samples.length ? drawAmounts(table, row) : drawAmounts(amounts, sameSite(amounts)[0])),
    match !== undefined
      ? await matchSection("Its best match", matches, match)
      : table.has("scan") && quiet(unlistedMatch(table.get("run", row), table.get("scan", row))),
  ];
}
