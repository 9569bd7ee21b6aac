// Monitored data: one stream at a time, with its panels above one another. x is the row, from 0.

const MOST_DOTS = 250, MOST_COLUMNS = 1000, MOST_STARTS = 60, MOST_LISTED = 2000;
const BASELINE = "#ebebeb";
const plot = byId("chart");

// Where each stream begins, among all rows and among the kept ones.
let [rowsBefore, keptBefore] = [0, 0];
for (const each of data.streams) {
  Object.assign(each, { firstRow: rowsBefore, firstKept: keptBefore });
  [rowsBefore, keptBefore] = [rowsBefore + each.length, keptBefore + each.kept];
}
const lines = data.panels.flatMap((panel) => panel.lines);
lines.forEach((line, index) => (line.values = data.values[index]));

let stream, kept, alarms, view;

function alarmsIn(bits) {
  const found = [];
  for (let row = 0, at = stream.firstRow; bits && row < stream.length; row++, at++) {
    if ((bits[at >> 3] >> (7 - (at & 7))) & 1) found.push(row);
  }
  return found;
}

const isInView = (row) => view[0] <= row && row <= view[1];
const alarmsOf = (panel) => (panel.isOfSpread ? alarms.ofSpread : alarms.ofMean);

// Marks that would lie on top of one another are drawn as one, until the reader zooms in.
function apart(items, rowOf) {
  if (items.length <= MOST_COLUMNS) return items;
  const slot = (item) => Math.floor((rowOf(item) * MOST_COLUMNS) / (view[1] - view[0]));
  return items.filter((item, index) => index === 0 || slot(item) !== slot(items[index - 1]));
}

// Of more points than the screen can show, the highest and the lowest in each narrow column.
function outline(shown, values) {
  if (shown.length <= 2 * MOST_COLUMNS) return shown;
  const size = Math.ceil(shown.length / MOST_COLUMNS);
  return range(Math.ceil(shown.length / size)).flatMap((column) => {
    let [low, high] = [shown[column * size], shown[column * size]];
    for (const at of shown.slice(column * size, (column + 1) * size)) {
      if (values[at] < values[low] || Number.isNaN(values[low])) low = at;
      if (values[at] > values[high] || Number.isNaN(values[high])) high = at;
    }
    return low === high ? [low] : [Math.min(low, high), Math.max(low, high)];
  });
}

// `shown` are places among the kept rows.
function traceOf(line, shown) {
  const color = data.colours[line.role];
  const isMark = line.role === "alarm" || line.role === "excluded";
  const isSeries = line.role === "data" || line.role === "statistic";
  const isShort = shown.length <= MOST_DOTS;
  if (isMark) shown = apart(shown.filter((at) => !Number.isNaN(line.values[at])), (at) => data.rows[at]);
  else shown = outline(shown, line.values);
  return {
    x: shown.map((at) => data.rows[at]),
    y: shown.map((at) => (Number.isFinite(line.values[at]) ? line.sign * line.values[at] : null)),
    customdata: shown,
    name: line.role,
    mode: isMark ? "markers" : isSeries && isShort ? "lines+markers" : "lines",
    marker: { color, size: isMark ? (isShort ? 9 : 6) : 4, symbol: line.role === "excluded" ? "x" : "circle" },
    line: { color, width: line.role === "level" ? 2.5 : isShort ? 1.4 : 0.8, shape: isSeries || line.role === "forecast" ? "linear" : "hvh" },
    connectgaps: line.role === "data" && !isShort,
    hoverinfo: isSeries || isMark ? "none" : "skip",
  };
}

// Alarms at rows that the page does not hold, as ticks along the top of a panel.
function ticksOf(panel, held) {
  const rows = apart(alarmsOf(panel).filter((row) => isInView(row) && !held.has(row)), (row) => row);
  const marker = { symbol: "line-ns", size: 10, line: { color: data.colours.alarm, width: 1.5 } };
  return { x: rows, y: rows.map(() => 0.97), name: "alarm", mode: "markers", marker, hoverinfo: "none" };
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

async function draw() {
  // With one more row on each side, so that the lines reach the edges.
  const first = kept.findLastIndex((at) => data.rows[at] < view[0]);
  const last = kept.findIndex((at) => data.rows[at] > view[1]);
  const shown = kept.slice(Math.max(first, 0), last < 0 ? undefined : last + 1);
  const held = new Set(shown.map((at) => data.rows[at]));
  const count = data.panels.length;
  const layout = { ...LAYOUT, height: 120 + 190 * count + 60 * (count === 1), margin: { l: 56, r: 12, t: 10, b: 48 }, shapes: [] };
  const traces = [];
  data.panels.forEach((panel, index) => {
    const [own, overlay] = [index ? index + 1 : "", index + 1 + count];
    const domain = [(count - index - 1) / count + 0.03 * (index < count - 1), (count - index) / count - 0.03 * (index > 0)];
    const title = { text: literal(panel.title).replaceAll("\n", "<br>") };
    const scale = panel.isLogarithmic ? { type: "log", nticks: 6 } : { type: "linear" };
    layout[`yaxis${own}`] = { ...AXIS, ...scale, domain, title, fixedrange: true };
    layout[`yaxis${overlay}`] = { overlaying: `y${own}`, range: [0, 1], visible: false, fixedrange: true };
    traces.push(...panel.lines.map((line) => ({ ...traceOf(line, shown), yaxis: `y${own}` })));
    traces.push({ ...ticksOf(panel, held), yaxis: `y${overlay}` });
    layout.shapes.push(...shapesOf(panel, `y${own}`));
  });
  const anchor = count > 1 ? `y${count}` : "y";
  layout.xaxis = { ...AXIS, ...timeTicks(shown), type: "linear", range: [...view], anchor, title: { text: literal(data.time) } };
  await Plotly.react(plot, traces.filter((trace, index) => index === 0 || trace.x.length), layout, { ...CONFIG, doubleClick: false });
}

function describe({ customdata: at, x: row }) {
  if (at === undefined) return ["Alarm", [["Row of this stream", counted(row + 1)]]];
  const pairs = data.counts.map(({ name, values }) => [name, values[at]]);
  for (const line of lines) {
    const isRepeated = line.role === "alarm" || line.role === "excluded" || (line.role === "limit" && line.sign < 0);
    if (!isRepeated) pairs.push([line.name, line.values[at]]);
  }
  // A value as it was given keeps its digits.
  const shown = pairs.filter(([, value]) => !Number.isNaN(value)).map(([name, value]) => [name, written(value, Number(value.toPrecision(12)) === value ? 12 : 7)]);
  if (alarms.ofMean.includes(row)) shown.push(["Alarm", data.sides[data.side[at] > 0 ? 0 : 1]]);
  if (alarms.ofSpread.includes(row)) shown.push(["Alarm", "spread"]);
  const phase = data.phases[data.phase[at]];
  return [data.labels[at], phase === "monitored" ? shown : [...shown, ["Phase", phase]]];
}

function zoom(from, to) {
  const [least, most] = [-0.5, stream.length - 0.5];
  const width = Math.min(Math.max(to - from, 4), most - least);
  const start = Math.min(Math.max((from + to - width) / 2, least), most - width);
  view = [start, start + width];
  inTurn(draw);
}

const showAll = () => zoom(-0.5, stream.length - 0.5);

function listChanges() {
  const listed = stream.changes.slice(0, MOST_LISTED).map(({ text, began, until }) => {
    const margin = Math.max((until - began) / 2, 15);
    const onclick = () => zoom(began - margin, until + margin);
    return element("li", {}, element("button", { type: "button", title: "Zoom to this change", onclick }, text));
  });
  const rest = stream.changeCount - listed.length;
  if (rest) listed.push(element("li", { className: "note" }, `${counted(rest)} more changes are not listed. Their alarms are drawn.`));
  byId("changes").replaceChildren(...listed);
}

function choose(index) {
  stream = data.streams[index];
  kept = range(stream.kept).map((at) => stream.firstKept + at);
  alarms = { ofMean: alarmsIn(data.alarms), ofSpread: alarmsIn(data.spreadAlarms) };
  const total = alarms.ofMean.length + alarms.ofSpread.length;
  byId("design").textContent = `${stream.design}. ${counted(total)} alarm${total === 1 ? "" : "s"}.`;
  byId("stream-warning").replaceChildren(...warnings(data.streams.length > 1 ? [stream.warning] : []));
  const thinning = ` This page holds ${counted(stream.kept)} of the ${counted(stream.length)} rows, with the highest and lowest of each stretch, and marks every alarm; results.csv has them all.`;
  byId("notes").textContent = `Point at a row to read it. Drag across to zoom, or click a change.${stream.kept < stream.length ? thinning : ""}`;
  listChanges();
  showAll();
}

function warnings(texts) {
  return texts.filter(Boolean).map((text) => element("p", { className: "warning" }, text));
}

function addLegend() {
  const named = lines.filter(({ role }) => role !== "data" && role !== "statistic");
  const looks = { alarm: "dot", excluded: "cross" };
  const entries = new Map(named.map(({ name, role }) => [name, legendEntry(name, data.colours[role], looks[role] ?? "solid")]));
  byId("legend").append(...entries.values(), legendEntry("Likely start of a change", data.colours.level, "dotted"));
  if (data.streams[0].baseline) byId("legend").append(legendEntry("Baseline", BASELINE, "area"));
}

function addZooming() {
  const move = (from, to) => () => zoom(view[0] + from * (view[1] - view[0]), view[0] + to * (view[1] - view[0]));
  const actions = { earlier: move(-0.5, 0.5), later: move(0.5, 1.5), closer: move(0.25, 0.75), wider: move(-0.5, 1.5), whole: showAll };
  for (const [id, action] of Object.entries(actions)) byId(id).onclick = action;
  plot.on("plotly_doubleclick", showAll);
  plot.on("plotly_relayout", (moved) => {
    if ("xaxis.range[0]" in moved || "xaxis.range[1]" in moved) zoom(...plot.layout.xaxis.range);
  });
  // The number of labels that fit depends on the width.
  let width = innerWidth;
  addEventListener("resize", () => {
    if (width !== innerWidth) inTurn(draw);
    width = innerWidth;
  });
  readOutOn(plot, describe);
}

byId("warnings").append(...warnings(data.warnings));
byId("lead").textContent = data.lead;
byId("remarks").append(...data.remarks.map(([text, kind]) => element("p", { className: kind === "item" ? "item" : "" }, text)));
if (data.streams[0].name || data.streams.length > 1) {
  const choices = data.streams.map(({ name, headline }, index) => [index, `${name}: ${headline}`]);
  chooser("Stream", "stream", choices, 0, (index) => choose(Number(index)));
}
addLegend();
choose(0);
inTurn(addZooming);
