// A sweep's rows and axes, and which rows the reader has chosen.

const ALL = -1;
const columns = new Map(data.columns.map((column) => [column.name, column]));
const valuesOf = (name) => columns.get(name).values;
const axisNamed = (name) => data.axes.find((axis) => axis.name === name);
const designAxes = data.axes.filter((axis) => !axis.isArgument);
const isConverged = (row) => valuesOf("converged")[row] === 1;
// A procedure that lacks a field is the same all along its axis.
const lacks = (axis, row) => !data.isTable && Number.isNaN(columns.get(axis.name)?.values[row]);
const isDistinct = (row) => data.axes.every((axis) => !lacks(axis, row) || axis.at[row] === 0);

// The axis that the plots run along, and for each axis a position or ALL.
let along;
const chosen = new Map();

// The fewest digits, from 7 up, at which no two values read the same.
function digitsToTellApart(values) {
  const distinct = [...new Set(values)];
  const isEnough = (digits) => new Set(distinct.map((value) => written(value, digits))).size === distinct.length;
  return range(9).map((more) => 7 + more).find(isEnough) ?? 17;
}

for (const column of data.columns) {
  const isText = Array.isArray(column.values);
  const digits = column.isGiven && !isText ? digitsToTellApart(column.values) : 7;
  const valueAt = (row) => (column.isFlag ? (column.values[row] ? "yes" : "no") : column.values[row]);
  Object.assign(column, { isText, digits, valueAt, cellAt: (row) => cell(column, valueAt(row)) });
}
for (const axis of data.axes.filter(({ values }) => values)) {
  const digits = digitsToTellApart(axis.values);
  axis.choices = Array.from(axis.values, (value) => written(value, digits));
}

function cell({ name, digits }, value) {
  if (name === "error") return Number.isFinite(value) ? value.toExponential(0) : written(value);
  if (name === "converged" && value === "no") return "NO";
  // On counts these are chosen to be typed back in, and have no digit to spare.
  return written(value, digits, name === "k" || name === "h" ? 11 : 10);
}

// The rows at the reader's choices, but at every value of the `free` axes.
function chosenRows(free) {
  const held = data.axes.filter((axis) => !free.includes(axis));
  const isChosen = (row, axis) => {
    const wanted = axis.isArgument || lacks(axis, row) ? 0 : chosen.get(axis);
    return wanted === ALL || axis.at[row] === wanted;
  };
  return range(data.count).filter((row) => held.every((axis) => isChosen(row, axis)));
}

// Groups rows that share their place on these axes.
function grouped(rows, axes) {
  const groups = new Map();
  for (const row of rows) {
    const key = axes.map((axis) => (lacks(axis, row) ? "" : axis.at[row])).join();
    groups.has(key) ? groups.get(key).push(row) : groups.set(key, [row]);
  }
  return [...groups.values()];
}

