// Drawing a sweep: a panel for each measure, along one axis, at a choice on each of the others.

const MOST_LINES = 21, MOST_DOTS = 5000;
const LOOKS = ["solid", "dashed", "dotted"];
const SHAPES = { default: "linear", "steps-pre": "vh", "steps-mid": "hvh" };

// Each has its measure `y`, the axis that it runs along, and what stands for that: `x`. A measure with
// two arguments has a line for each value of the other, which is among `split`.
function panels() {
  const isByArl = !along || (along.isLevel && !(data.assumesGaussian && along.name === "target_arl"));
  const following = (y, against = "arl") => ({ y, axis: along, x: isByArl ? against : along.name, split: [] });
  const list = data.panels.map(({ measure, along: own, against, split }) =>
    axisNamed(own) ? { y: measure, axis: axisNamed(own), x: own, split: split.map(axisNamed) } : following(measure, against),
  );
  if (data.assumesGaussian && !isByArl) return [following("arl"), ...list];
  const varies = isByArl || data.isCalibrated ? "threshold" : "arl";
  return along && !list.some(({ y }) => y === varies) ? [...list, following(varies)] : list;
}

// Each has a name and rows.
function linesOf(panel) {
  const isNamed = (axis) => axis.name === "procedure" || panel.split.includes(axis) || (!data.isTable && chosen.get(axis) === ALL);
  const naming = data.axes.filter((axis) => axis !== panel.axis && isNamed(axis));
  return grouped(chosenRows([panel.axis, ...panel.split]), naming).map((rows) => {
    const own = naming.filter((axis) => axis.name !== "procedure" && !lacks(axis, rows[0]));
    const parts = own.map((axis) => `${axis.label} = ${axis.choices[axis.at[rows[0]]]}`);
    const isSimulated = columns.get("simulated")?.isFlag && rows.some((row) => valuesOf("simulated")[row]);
    return { name: [valuesOf("procedure")[rows[0]], ...parts, ...(isSimulated ? ["simulated"] : [])].join(", "), rows };
  });
}

// From each of `most` equal stretches, the item that costs least. The ends are always kept.
function spread(items, most, cost = () => 0) {
  if (items.length <= most) return items;
  const edge = (index) => 1 + Math.floor((index * (items.length - 2)) / (most - 2));
  const cheapest = (index) => items.slice(edge(index), edge(index + 1)).reduce((best, each) => (cost(each) < cost(best) ? each : best));
  return [items[0], ...range(most - 2).map(cheapest), items.at(-1)];
}

function traceOf(panel, rows, ys, color, look) {
  const xOf = (row) => (panel.x === panel.axis?.name ? panel.axis.values[panel.axis.at[row]] : valuesOf(panel.x)[row]);
  const finite = rows.filter((row) => Number.isFinite(xOf(row))).sort((a, b) => xOf(a) - xOf(b));
  const shown = panel.axis ? finite : spread(finite, MOST_DOTS);
  return {
    x: shown.map(xOf),
    y: shown.map((row) => (isConverged(row) && Number.isFinite(ys[row]) ? ys[row] : null)),
    customdata: shown,
    mode: !panel.axis ? "markers" : shown.length <= 30 ? "lines+markers" : "lines",
    line: { color, width: 2, dash: DASH_OF[look], shape: SHAPES[panel.axis?.joining] },
    marker: { color, size: shown.length > 500 ? 3 : 6 },
    hoverinfo: "none",
  };
}

// The bound is the same for every procedure, so it is drawn from the first that has it.
function boundsOf(panel, lines) {
  if (!columns.has("lower_bound") || !["sadd", "worst_delay"].includes(panel.y)) return [];
  const bounds = valuesOf("lower_bound"), procedureOf = ({ rows }) => valuesOf("procedure")[rows[0]];
  const known = lines.filter(({ rows }) => rows.some((row) => Number.isFinite(bounds[row])));
  const thin = { line: { color: "black", width: 1 }, marker: { color: "black", size: 7, symbol: "line-ew-open" }, hoverinfo: "skip" };
  return known.filter((line) => procedureOf(line) === procedureOf(known[0])).map(({ rows }) => ({ ...traceOf(panel, rows, bounds), ...thin }));
}

// Logarithmic if the values span more than a factor of 30. `zoomed` is a range on Plotly's own scale.
function scaleOf(name, values, zoomed) {
  const { title, isLinear } = columns.get(name), [least, most] = extremes(values);
  const isLog = !isLinear && least > 0 && most > 30 * least;
  const scale = isLog ? logarithmic(...(zoomed?.map((power) => 10 ** power) ?? [least, most])) : { type: "linear" };
  return { ...AXIS, ...scale, ...(zoomed && { range: zoomed }), title: { text: literal(title) } };
}

async function drawPanel(panel) {
  // The shortest name has the roundest values.
  const lines = spread(panel.lines, MOST_LINES, ({ name }) => name.length);
  const entries = lines.map(({ name }, index) => ({ name, colour: data.colours[index % data.colours.length], look: panel.axis ? LOOKS[index % LOOKS.length] : "dot" }));
  const bounds = boundsOf(panel, lines);
  const traces = [...lines.map(({ rows }, index) => traceOf(panel, rows, valuesOf(panel.y), entries[index].colour, entries[index].look)), ...bounds];
  const [xaxis, yaxis] = ["x", "y"].map((side) => scaleOf(panel[side], traces.flatMap((trace) => trace[side]), rangeIn(`zoom.${panel.y}.${side}`)));
  const drawn = entries.filter((_, index) => traces[index].y.some((y) => y !== null));
  fillLegend(panel.plot, bounds.length ? [...drawn, { name: "Lower bound", colour: "black", look: "solid" }] : drawn);
  await drawToFit(panel.plot, traces, { xaxis, yaxis, height: 340, margin: { l: 56, r: 24, t: 10, b: 48 } });
}

function listenTo(panel) {
  const zoom = (rangeOn) => {
    for (const side of ["x", "y"]) remember({ [`zoom.${panel.y}.${side}`]: rangeOn(side) });
    inTurn(() => drawPanel(panel));
  };
  panel.plot.on("plotly_doubleclick", () => zoom(() => null));
  panel.plot.on("plotly_relayout", (moved) => {
    if (Object.keys(moved).some((key) => key.includes("axis.range"))) zoom((side) => panel.plot.layout[`${side}axis`].range.join("~"));
  });
  readOutOn(panel.plot, ({ customdata: row }) => {
    const pairs = data.columns.filter(({ name }) => name !== "procedure" && name !== "converged").map(({ label, cellAt }) => [label, cellAt(row)]);
    return [valuesOf("procedure")[row], pairs.filter(([, text]) => text !== "")];
  });
}

// What the panels leave out, in sentences.
function leftOut(list) {
  const notes = new Set();
  for (const { lines, axis } of list) {
    if (lines.length > MOST_LINES) notes.add(`${MOST_LINES} of ${counted(lines.length)} lines are drawn.`);
    if (!axis && lines.some(({ rows }) => rows.length > MOST_DOTS)) notes.add(`Up to ${counted(MOST_DOTS)} points of each procedure are drawn.`);
  }
  return [...notes];
}

