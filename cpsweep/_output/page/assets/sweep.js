// A sweep: a panel for each measure, along one axis, at a choice on each of the others.

const ALL = -1;
const MOST_LINES = 21, MOST_AT_FIRST = 8, MOST_DOTS = 5000, MOST_LISTED = 500;
const DASHES = [["solid", "solid"], ["dash", "dashed"], ["dot", "dotted"]];
const SHAPES = { default: "linear", "steps-pre": "vh", "steps-mid": "hvh" };

const columns = new Map(data.columns.map((column) => [column.name, column]));
const valuesOf = (name) => columns.get(name).values;
const axisNamed = (name) => data.axes.find((axis) => axis.name === name);
const designAxes = data.axes.filter((axis) => !axis.isArgument);
const isConverged = (row) => valuesOf("converged")[row] === 1;
// A procedure that lacks a field is the same all along its axis.
const lacks = (axis, row) => !data.isTable && Number.isNaN(columns.get(axis.name)?.values[row]);

let along = axisNamed(data.along);
const chosen = new Map();
const controls = new Map();

function addControls() {
  const numeric = designAxes.filter((axis) => axis.values && !data.isTable);
  if (numeric.length > 1) {
    chooser("Along", "along", numeric.map((axis) => [axis.name, axis.label]), along.name, (name) => {
      along = axisNamed(name);
      inTurn(draw);
    });
  }
  // At first, whole axes are compared for as long as that makes few lines.
  const others = designAxes.filter((axis) => axis !== along);
  let lines = 1;
  for (const axis of [...others, ...(along ? [along] : [])]) {
    const count = axis.choices.length;
    const isShared = lines > 1 && !axis.at.some((_, row) => lacks(axis, row)) && axis.values;
    const isWhole = data.isTable || axis.name === "procedure" || (lines * count <= MOST_AT_FIRST && !isShared);
    if (isWhole) lines *= count;
    chosen.set(axis, isWhole ? ALL : Math.floor(count / 2));
    const choices = [[ALL, "all"], ...axis.choices.map((text, at) => [at, text || "(empty)"])];
    controls.set(axis, chooser(axis.label, axis.name, choices, chosen.get(axis), (at) => {
      chosen.set(axis, Number(at));
      inTurn(draw);
    }));
  }
}

// Each has its measure `y`, the axis that it runs along, and what stands for that: `x`. A measure with
// two arguments has a line for each value of the other, which is among `split`.
function panels() {
  const isByArl = !along || (along.isLevel && !(data.assumesGaussian && along.name === "target_arl"));
  const following = (y, against = "arl") => ({ y, axis: along, x: isByArl ? against : along.name, split: [] });
  const list = data.panels.map(({ measure, along: own, against, split }) =>
    axisNamed(own) ? { y: measure, axis: axisNamed(own), x: own, split } : following(measure, against),
  );
  if (data.assumesGaussian && !isByArl) return [following("arl"), ...list];
  const varies = isByArl || data.isCalibrated ? "threshold" : "arl";
  return along && !list.some(({ y }) => y === varies) ? [...list, following(varies)] : list;
}

function evenly(items, most) {
  if (items.length <= most) return items;
  return range(most).map((i) => items[Math.round((i * (items.length - 1)) / (most - 1))]);
}

// The rows that a panel shows, by the name of their line.
function linesOf(panel) {
  const others = data.axes.filter((axis) => axis !== panel.axis);
  const naming = others.filter((axis) =>
    axis.name === "procedure" || panel.split.includes(axis.name) || (!data.isTable && chosen.get(axis) === ALL),
  );
  const isShown = (row, axis) => {
    const wanted = axis.isArgument || lacks(axis, row) ? 0 : chosen.get(axis);
    return panel.split.includes(axis.name) || wanted === ALL || axis.at[row] === wanted;
  };
  const lines = new Map();
  for (const row of range(data.count).filter((row) => others.every((axis) => isShown(row, axis)))) {
    const own = naming.filter((axis) => !lacks(axis, row));
    const key = own.map((axis) => axis.at[row]).join();
    if (!lines.has(key)) {
      const parts = own.filter((axis) => axis.name !== "procedure").map((axis) => `${axis.label} = ${axis.choices[axis.at[row]]}`);
      lines.set(key, { name: [valuesOf("procedure")[row], ...parts].join(", "), rows: [] });
    }
    lines.get(key).rows.push(row);
  }
  const isSimulated = (rows) => data.isSimulated && rows.some((row) => valuesOf("simulated")[row]);
  return [...lines.values()].map(({ name, rows }) => ({ name: isSimulated(rows) ? `${name}, simulated` : name, rows }));
}

function traceOf(panel, rows, index) {
  const xOf = (row) => (panel.x === panel.axis?.name ? panel.axis.values[panel.axis.at[row]] : valuesOf(panel.x)[row]);
  const finite = rows.filter((row) => Number.isFinite(xOf(row))).sort((a, b) => xOf(a) - xOf(b));
  const shown = panel.axis ? finite : evenly(finite, MOST_DOTS);
  const ys = valuesOf(panel.y);
  const color = data.colours[index % data.colours.length];
  return {
    x: shown.map(xOf),
    y: shown.map((row) => (isConverged(row) && Number.isFinite(ys[row]) ? ys[row] : null)),
    customdata: shown,
    mode: !panel.axis ? "markers" : shown.length <= 30 ? "lines+markers" : "lines",
    line: { color, width: 2, dash: DASHES[index % DASHES.length][0], shape: SHAPES[panel.axis?.joining] },
    marker: { color, size: shown.length > 500 ? 3 : 6 },
    hoverinfo: "none",
  };
}

// Logarithmic if the values span more than a factor of 30.
function scaleOf(name, values) {
  const { title, isLinear } = columns.get(name);
  let [least, most] = [Infinity, -Infinity];
  for (const value of values) if (value !== null) [least, most] = [Math.min(least, value), Math.max(most, value)];
  const isLog = !isLinear && least > 0 && most > 30 * least;
  const scale = isLog ? logarithmic(least, most) : { type: "linear" };
  return { ...AXIS, ...scale, title: { text: literal(title) } };
}

function cell(column, row) {
  const value = column.values[row];
  if (column.name === "converged") return value ? "yes" : "NO";
  if (column.name === "simulated" && data.isSimulated) return value ? "yes" : "no";
  if (column.name === "error") return Number.isFinite(value) ? value.toExponential(0) : written(value);
  // On counts these are chosen to be typed back in, and have no digit to spare.
  const isTyped = ["k", "h"].includes(column.name) && Number(value.toPrecision(11)) === value;
  return written(value, isTyped ? 11 : 7);
}

function describe({ customdata: row }) {
  const shown = data.columns.filter(({ name }) => name !== "procedure" && name !== "converged");
  const pairs = shown.map((column) => [column.label, cell(column, row)]);
  return [valuesOf("procedure")[row], pairs.filter(([, value]) => value !== "")];
}

function listRows(rows) {
  const line = (tag, texts) => element("tr", {}, ...texts.map((text) => element(tag, {}, text)));
  const listed = evenly(rows, MOST_LISTED);
  byId("numbers").querySelector("summary").textContent =
    listed.length < rows.length ? `The numbers: ${listed.length} of these ${counted(rows.length)} points` : "The numbers";
  byId("numbers").querySelector("table").replaceChildren(
    line("th", data.columns.map((column) => column.label)),
    ...listed.map((row) => line("td", data.columns.map((column) => cell(column, row)))),
  );
}

async function draw() {
  const list = panels();
  for (const [axis, control] of controls) control.hidden = list.every((panel) => panel.axis === axis);
  for (const plot of byId("panels").querySelectorAll(".plot")) Plotly.purge(plot);
  const figures = list.map(({ y }) =>
    element("figure", {}, element("div", { className: "plot", id: `plot-${y}` }), element("figcaption", { className: "legend" })),
  );
  byId("panels").replaceChildren(...figures);

  const notes = new Set(), rows = new Set();
  for (const [index, panel] of list.entries()) {
    const every = linesOf(panel), lines = evenly(every, MOST_LINES);
    const traces = lines.map((line, index) => traceOf(panel, line.rows, index));
    const [plot, legend] = figures[index].children;
    const xaxis = scaleOf(panel.x, traces.flatMap((trace) => trace.x));
    const yaxis = scaleOf(panel.y, traces.flatMap((trace) => trace.y));
    const layout = { ...LAYOUT, xaxis, yaxis, height: 340, margin: { l: 56, r: 24, t: 10, b: 48 } };
    await Plotly.newPlot(plot, traces, layout, CONFIG);
    readOutOn(plot, describe);
    const look = (index) => (panel.axis ? DASHES[index % DASHES.length][1] : "dot");
    legend.append(...lines.map((line, index) => legendEntry(line.name, traces[index].line.color, look(index))));
    for (const line of lines) for (const row of line.rows) rows.add(row);
    if (lines.length < every.length) notes.add(`${lines.length} of ${counted(every.length)} lines are drawn.`);
    if (!panel.axis && lines.some((line) => line.rows.length > MOST_DOTS)) notes.add(`Up to ${counted(MOST_DOTS)} points of each procedure are drawn.`);
  }
  const failed = [...rows].filter((row) => !isConverged(row)).length;
  if (failed) notes.add(`${counted(failed)} of these points did not converge, and are not drawn.`);
  if (data.count < data.total) notes.add(`This page holds ${counted(data.count)} of the ${counted(data.total)} points, evenly chosen; results.csv has them all.`);
  byId("notes").textContent = ["Point at a curve to read it. Drag to zoom, and double-click to go back.", ...notes].join(" ");
  listRows([...rows].sort((a, b) => a - b));
}

byId("lead").textContent = data.remarks[0];
byId("remarks").append(...data.remarks.slice(1).map((text) => element("p", {}, text)));
byId("numbers").open = data.count <= 12;
addControls();
inTurn(draw);
