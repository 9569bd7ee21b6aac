// The designs at an ARL that the reader types, ranked by their delay.

// A design with no point on one side of the ARL counts if it comes this near.
const NEAR = 0.02;
const rankedTable = new Table("ranked", true);
const arls = valuesOf("arl");

// The polynomial through some rows, in the logarithm of the ARL and, if they allow it, of the values.
function through(rows, values, arl) {
  if (rows.every((row) => values[row] === values[rows[0]])) return values[rows[0]];
  const [to, back] = rows.every((row) => values[row] > 0) ? [Math.log, Math.exp] : [Number, Number];
  const weight = (row) => rows.reduce((product, other) => (other === row ? product : (product * Math.log(arl / arls[other])) / Math.log(arls[row] / arls[other])), 1);
  return back(rows.reduce((sum, row) => sum + weight(row) * to(values[row]), 0));
}

// A cubic through the four rows around the ARL. Its error is its greatest distance from the line through any two
// neighbours among them. At an end of the curve a bend could go unseen, so there it is the distance to the rows on each side.
function interpolated(curve, above, arl) {
  const around = curve.slice(Math.max(above - 2, 0), above + 2);
  const rougher = around.length === 4 ? range(3).map((at) => around.slice(at, at + 2)) : [[curve[above - 1]], [curve[above]]];
  const values = { arl };
  let error = Math.max(...around.map((row) => valuesOf("error")[row]));
  for (const name of data.ranking.shown.filter((name) => name !== "arl")) {
    values[name] = through(around, valuesOf(name), arl);
    for (const rows of rougher) error = Math.max(error, Math.abs(values[name] / through(rows, valuesOf(name), arl) - 1) || 0);
  }
  return { row: curve[above], values: { ...values, error }, how: "interpolated" };
}

// `rows` differ only in their threshold. Gives nothing if they do not reach the ARL.
function designAt(rows, arl) {
  const sorted = rows.filter((row) => isConverged(row) && Number.isFinite(arls[row])).sort((a, b) => arls[a] - arls[b]);
  const curve = sorted.filter((row, index) => !index || arls[row] > arls[sorted[index - 1]]);
  const distance = (row) => Math.abs(arls[row] / arl - 1);
  const nearest = curve.reduce((best, row) => (distance(row) < distance(best) ? row : best), curve[0]);
  const computed = (row) => ({ row, values: Object.fromEntries([...data.ranking.shown, "error"].map((name) => [name, valuesOf(name)[row]])), how: "computed" });
  const above = curve.findIndex((row) => arls[row] > arl);
  if (distance(nearest) < 1e-6) return computed(nearest);
  // On counts no design need lie between two that were computed.
  if (above > 0) return data.isDiscrete ? computed(curve[above]) : interpolated(curve, above, arl);
  const isItsTarget = data.isDiscrete && columns.get("target_arl")?.values[nearest] === arl;
  return distance(nearest) <= NEAR || isItsTarget ? computed(nearest) : null;
}

function rankingColumns(designs) {
  const differs = ({ values }) => new Set(designs.map(({ row }) => values[row])).size > 1;
  const isOfCurve = ({ name }) => data.ranking.shown.includes(name) || axisNamed(name)?.isLevel;
  const naming = data.columns.filter((column) => column.name === "procedure" || (column.isGiven && !isOfCurve(column) && differs(column)));
  const measure = (column) => ({
    ...column,
    valueAt: ({ values }) => values[column.name],
    // No more digits than the error leaves.
    cellAt: ({ values, how }) => {
      const digits = how === "computed" ? column.digits : Math.min(Math.max(Math.ceil(-Math.log10(values.error)) + 1, 2), 7);
      return cell({ ...column, digits }, values[column.name]);
    },
  });
  return [
    { name: "rank", label: "Rank", valueAt: ({ rank }) => rank },
    ...naming.map((column) => ({ ...column, valueAt: ({ row }) => column.valueAt(row), cellAt: ({ row }) => column.cellAt(row) })),
    ...[...new Set([data.ranking.by, ...data.ranking.shown, "error"])].map((name) => measure(columns.get(name))),
    { name: "how", label: "How", valueAt: ({ how }) => how, isText: true },
  ];
}

function rankingInWords(designs, curves) {
  const said = [], [least, most] = extremes(designs.map(({ values }) => values.arl));
  if (designs[0]?.rank) said.push(`Ranked by ${columns.get(data.ranking.by).label}, the least first.`);
  if (designs.some(({ how }) => how === "interpolated")) said.push("Interpolated rows lie between computed points; cpsweep calibrate gives them exactly.");
  if (most > 1.001 * least) said.push(`Their ARLs differ, from ${written(least, 4)} to ${written(most, 4)}, which favours the lowest.`);
  const differing = designAxes.filter((axis) => axis.isOfProblem && new Set(designs.map(({ row }) => axis.at[row])).size > 1);
  if (differing.length) said.push(`They differ in ${differing.map(({ label }) => label).join(" and ")}, so they do not all face the same problem.`);
  if (designs.length < curves.length) {
    const [lowest, highest] = extremes(curves.flat().filter(isConverged).map((row) => arls[row]));
    const [from, to] = [written(lowest, 4), written(highest, 4)];
    const reach = lowest > highest ? "" : from === to ? ` The ARL here is ${from}.` : ` The ARLs here run from ${from} to ${to}.`;
    said.push(`Left out, with no point near that ARL: ${counted(curves.length - designs.length, "design")}.${reach}`);
  }
  if (data.count < data.total) said.push("Only the designs that this page holds are ranked.");
  return said.join(" ");
}

function rank() {
  const typed = (state.get("arl") ?? "").trim(), arl = Number(typed.replace(/[, ](?=\d{3}(\D|$))/g, ""));
  byId("ranked").hidden = true;
  if (!(arl >= 1 && arl < Infinity)) {
    byId("ranking").textContent = typed && `An ARL is a number of 1 or more, such as 500; got ${typed}.`;
    return;
  }
  // Every chart competes, on the problem that is chosen above.
  const rows = chosenRows([along, ...designAxes.filter((axis) => !axis.isOfProblem)]).filter(isDistinct);
  const curves = data.isTable ? rows.map((row) => [row]) : grouped(rows, designAxes.filter((axis) => !axis.isLevel));
  const delay = ({ values }) => values[data.ranking.by];
  const designs = curves.map((curve) => designAt(curve, arl)).filter(Boolean).sort((a, b) => compare(delay(a), delay(b)));
  designs.forEach((design, index) => (design.rank = Number.isNaN(delay(design)) ? NaN : index + 1));
  byId("ranking").textContent = rankingInWords(designs, curves);
  byId("ranked").hidden = !designs.length;
  rankedTable.fill(rankingColumns(designs), designs);
}

