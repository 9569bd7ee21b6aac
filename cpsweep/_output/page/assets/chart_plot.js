// Drawing one stream, with its panels above one another. x is the row, from 0.

const MOST_DOTS = 250, MOST_COLUMNS = 1000, MOST_STARTS = 60;
const BASELINE = "#ebebeb", THINNED = "rgba(230, 159, 0, 0.16)";
const plot = byId("chart");

// Where each stream begins, among all rows and among the kept ones.
let [rowsBefore, keptBefore] = [0, 0];
for (const each of data.streams) {
  Object.assign(each, { firstRow: rowsBefore, firstKept: keptBefore });
  [rowsBefore, keptBefore] = [rowsBefore + each.length, keptBefore + each.kept];
}
const lines = data.panels.flatMap((panel) => panel.lines.map((line) => Object.assign(line, { panel })));
lines.forEach((line, index) => (line.values = data.values[index]));

// `kept` and `shown`, here and below, are places among the rows that the page holds.
let stream, kept, alarms, view;

const isInView = (row) => view[0] <= row && row <= view[1];
const isSeries = ({ role }) => role === "data" || role === "statistic";
const isMark = ({ role }) => role === "alarm" || role === "excluded";
// The plot is cut into columns of about a pixel.
const rowsInAColumn = () => (view[1] - view[0]) / MOST_COLUMNS;
const columnOf = (row) => Math.floor(row / rowsInAColumn());

// Marks that would lie on top of one another are drawn as one, until the reader zooms in.
function apart(items, rowOf) {
  if (items.length <= MOST_COLUMNS) return items;
  return items.filter((item, index) => index === 0 || columnOf(rowOf(item)) !== columnOf(rowOf(items[index - 1])));
}

// Splits items between each two that do not belong together.
function runsOf(items, belong) {
  const runs = [];
  items.forEach((item, index) => (index && belong(items[index - 1], item) ? runs.at(-1).push(item) : runs.push([item])));
  return runs;
}

// The ends of a run, and the highest and the lowest of its points in each column.
function outline(run, values) {
  const columns = runsOf(run, (a, b) => columnOf(data.rows[a]) === columnOf(data.rows[b]));
  const extreme = (column, sign) => column.reduce((best, at) => (sign * values[at] > sign * values[best] ? at : best));
  const chosen = [run[0], run.at(-1), ...columns.flatMap((column) => [extreme(column, 1), extreme(column, -1)])];
  return [...new Set(chosen)].sort((a, b) => a - b);
}

// A line never crosses rows that are missing or left out, unless they take less than a column.
function piecesOf(line, shown) {
  const isCrowded = shown.length > 2 * MOST_COLUMNS, reach = isCrowded && line.role !== "level" ? rowsInAColumn() : 1;
  const isFlat = (a, b) => !isSeries(line) && b === a + 1 && line.values[a] === line.values[b];
  const known = shown.filter((at) => Number.isFinite(line.values[at]));
  const runs = runsOf(known, (a, b) => data.rows[b] - data.rows[a] <= reach || isFlat(a, b));
  return isCrowded ? runs.map((run) => outline(run, line.values)) : runs;
}

function tracesOf(line, shown) {
  const color = data.colours[line.role], isShort = shown.length <= MOST_DOTS;
  // A place of null breaks the line.
  const trace = (places, mode, size) => ({
    x: places.map((at) => (at === null ? null : data.rows[at])),
    y: places.map((at) => (at === null ? null : line.sign * line.values[at])),
    customdata: places,
    name: line.role,
    mode,
    marker: { color, size, symbol: line.role === "excluded" ? "x" : "circle" },
    line: { color, width: line.role === "level" ? 2.5 : isShort ? 1.4 : 0.8, shape: isSeries(line) || line.role === "forecast" ? "linear" : "hvh" },
    hoverinfo: isSeries(line) || isMark(line) ? "none" : "skip",
  });
  if (isMark(line)) return [trace(apart(shown.filter((at) => !Number.isNaN(line.values[at])), (at) => data.rows[at]), "markers", isShort ? 9 : 6)];
  const pieces = piecesOf(line, shown);
  const joined = pieces.filter((piece) => piece.length > 1).flatMap((piece) => [null, ...piece]).slice(1);
  const alone = pieces.filter((piece) => piece.length === 1).flat();
  return [trace(joined, isSeries(line) && isShort ? "lines+markers" : "lines", 4), trace(alone, "markers", isShort ? 4 : 2.5)];
}

// Alarms at rows that the page does not hold, as ticks along the top of a panel.
function ticksOf(panel, held) {
  const own = panel.isOfSpread ? alarms.ofSpread : alarms.ofMean;
  const rows = apart([...own].filter((row) => isInView(row) && !held.has(row)), (row) => row);
  const marker = { symbol: "line-ns", size: 10, line: { color: data.colours.alarm, width: 1.5 } };
  return { x: rows, y: rows.map(() => 0.97), name: "alarm", mode: "markers", marker, hoverinfo: "none" };
}

// The ends of each stretch in view that has rows left out. A few rows in a row do not end one.
function thinnedStretches(shown) {
  const rows = shown.map((at) => data.rows[at]), few = Math.max(8, 2 * rowsInAColumn());
  const holes = rows.slice(1).map((row, index) => [rows[index] + 0.5, row - 0.5]).filter(([from, to]) => from < to);
  const stretches = runsOf(holes, (a, b) => b[0] - a[1] < few).map((run) => [Math.max(run[0][0], view[0]), Math.min(run.at(-1)[1], view[1])]);
  return stretches.filter(([from, to]) => from < to);
}

function shadeOver(stretches) {
  const [x, y] = [stretches.flatMap(([from, to]) => [from, from, to, to, null]), stretches.flatMap(() => [0, 1, 1, 0, null])];
  return { x, y, name: "thinned", mode: "none", fill: "toself", fillcolor: THINNED, hoverinfo: "skip" };
}

function labelOver(stretches) {
  const [from, to] = stretches.reduce((widest, each) => (each[1] - each[0] > widest[1] - widest[0] ? each : widest));
  const share = ((from + to) / 2 - view[0]) / (view[1] - view[0]);
  const xanchor = share < 0.35 ? "left" : share > 0.65 ? "right" : "center";
  const x = { left: from, center: (from + to) / 2, right: to }[xanchor];
  return { text: "Thinned: not every row is drawn", x, xanchor, y: 1, yref: "paper", yanchor: "bottom", showarrow: false, bgcolor: THINNED, font: { size: 12 } };
}

function shapesOf(panel, yref) {
  const across = { xref: "x", yref: `${yref} domain`, y0: 0, y1: 1, layer: "below" };
  const shaded = ([x0, x1]) => ({ ...across, type: "rect", x0, x1, fillcolor: BASELINE, line: { width: 0 } });
  const start = ({ began }) => ({ ...across, type: "line", x0: began, x1: began, line: { color: data.colours.level, width: 1.5, dash: "dot" } });
  let changes = stream.changes.filter((each) => each.isOfSpread === panel.isOfSpread && each.began <= view[1] && each.until >= view[0]);
  if (changes.length > MOST_STARTS) changes = [];
  const later = data.isRebased && !panel.isOfSpread ? changes.map(({ began, until }) => [began, until]) : [];
  return [...[stream.baseline, ...later].filter(Boolean).map(shaded), ...changes.map(start)];
}

// The user's own labels, at rows that are about evenly spaced.
function timeTicks(shown) {
  const inside = shown.filter((at) => isInView(data.rows[at]));
  const text = (at) => (data.labels[at].length > 24 ? `${data.labels[at].slice(0, 23)}…` : data.labels[at]);
  const longest = inside.reduce((most, at) => Math.max(most, text(at).length), 1);
  const room = Math.max(1, Math.min(10, Math.floor((plot.clientWidth - 80) / (8 * longest + 30))));
  const step = Math.ceil((view[1] - view[0]) / room);
  const ticks = [];
  let next = view[0] + 0.4 * step;
  for (const at of inside) {
    if (data.rows[at] < next) continue;
    ticks.push(at);
    next = data.rows[at] + step;
  }
  return { tickmode: "array", tickvals: ticks.map((at) => data.rows[at]), ticktext: ticks.map((at) => literal(text(at))), tickangle: 0 };
}

function legendEntries(isThinned) {
  const looks = { alarm: "dot", excluded: "cross" };
  const named = new Map(lines.filter((line) => !isSeries(line)).map(({ name, role }) => [name, role]));
  return [
    ...[...named].map(([name, role]) => ({ name, colour: data.colours[role], look: looks[role] ?? "solid" })),
    { name: "Likely start of a change", colour: data.colours.level, look: "dotted" },
    stream.baseline && { name: "Baseline", colour: BASELINE, look: "area" },
    isThinned && { name: "Thinned to its highs and lows", colour: THINNED, look: "area" },
  ].filter(Boolean);
}

async function drawChart() {
  // With one more row on each side, so that the lines reach the edges.
  const first = kept.findLastIndex((at) => data.rows[at] < view[0]);
  const last = kept.findIndex((at) => data.rows[at] > view[1]);
  const shown = kept.slice(Math.max(first, 0), last < 0 ? undefined : last + 1);
  const held = new Set(shown.map((at) => data.rows[at])), thinned = thinnedStretches(shown);
  const count = data.panels.length, traces = [];
  const margin = { l: 56, r: 12, t: stream.kept < stream.length ? 28 : 10, b: 48 };
  const layout = { height: 120 + 190 * count + 60 * (count === 1), margin, shapes: [], annotations: thinned.length ? [labelOver(thinned)] : [] };
  data.panels.forEach((panel, index) => {
    const [own, overlay] = [index ? index + 1 : "", index + 1 + count];
    const domain = [(count - index - 1) / count + 0.03 * (index < count - 1), (count - index) / count - 0.03 * (index > 0)];
    const title = { text: literal(panel.title).replaceAll("\n", "<br>") };
    const scale = panel.isLogarithmic ? { type: "log", nticks: 6 } : { type: "linear" };
    layout[`yaxis${own}`] = { ...AXIS, ...scale, domain, title, fixedrange: true };
    layout[`yaxis${overlay}`] = { overlaying: `y${own}`, range: [0, 1], visible: false, fixedrange: true };
    const drawn = panel.lines.flatMap((line) => tracesOf(line, shown));
    // An axis needs a trace, even an empty one.
    traces.push(...drawn.filter((trace, at) => at === 0 || trace.x.length).map((trace) => ({ ...trace, yaxis: `y${own}` })));
    traces.push(...[shadeOver(thinned), ticksOf(panel, held)].filter((trace) => trace.x.length).map((trace) => ({ ...trace, yaxis: `y${overlay}` })));
    layout.shapes.push(...shapesOf(panel, `y${own}`));
  });
  const anchor = count > 1 ? `y${count}` : "y";
  layout.xaxis = { ...AXIS, ...timeTicks(shown), type: "linear", range: [...view], anchor, title: { text: literal(data.time) } };
  fillLegend(plot, legendEntries(thinned.length > 0));
  await drawToFit(plot, traces, layout);
}

