// Reading a stream's rows: under the pointer, with the arrow keys, and as a table.

// Enough that values which are far from 0 and near one another still read apart.
function digitsFor(panel) {
  const { values } = panel.lines[0], known = kept.map((at) => values[at]).filter(Number.isFinite);
  const ratios = known.slice(1).map((value, at) => Math.abs(value / (value - known[at]))).filter(Number.isFinite);
  const usual = Float64Array.from(ratios).sort()[ratios.length >> 1] || 1;
  return Math.min(Math.max(Math.ceil(Math.log10(usual)) + 3, 7), 15);
}

function alarmAt(at) {
  const sides = [alarms.ofMean.has(data.rows[at]) && data.sides[data.side[at] > 0 ? 0 : 1], alarms.ofSpread.has(data.rows[at]) && "spread"];
  return sides.filter(Boolean).join(", ");
}

function rowColumns() {
  const digits = new Map(data.panels.map((panel) => [panel, digitsFor(panel)]));
  const ownLines = lines.filter((line) => !isMark(line) && !(line.role === "limit" && line.sign < 0));
  // Panels repeat names, and a panel may have two limits.
  const nameOf = (line) => {
    const namesakes = ownLines.filter(({ name }) => name === line.name), beside = namesakes.filter(({ panel }) => panel === line.panel);
    const name = beside.length > 1 ? `${line === beside[0] ? "Upper" : "Lower"} limit` : line.name;
    return namesakes[0].panel === line.panel ? name : `${name}, ${line.panel.title.split("\n")[0]}`;
  };
  const number = (label, values, digits) => ({ label, valueAt: (at) => values[at], cellAt: (at) => written(values[at], digits, 12) });
  return [
    { label: data.time, valueAt: (at) => data.labels[at], isText: true },
    ...data.counts.map(({ name, values }) => number(name, values)),
    ...ownLines.map((line) => number(nameOf(line), line.values, digits.get(line.panel))),
    { label: "Alarm", valueAt: alarmAt, isText: true },
    { label: "Phase", valueAt: (at) => data.phases[data.phase[at]], isText: true },
  ].map((column) => ({ name: column.label, ...column }));
}

// Those of the stream in view.
let columns;

function describe({ customdata: at, x: row }) {
  if (at === undefined) return ["Alarm", [["Row of this stream", counted(row + 1)]]];
  const pairs = columns.slice(1).map(({ label, cellAt, valueAt }) => [label, (cellAt ?? valueAt)(at)]);
  return [data.labels[at], pairs.filter(([, text]) => text && text !== "monitored")];
}

const keptInView = () => kept.filter((at) => isInView(data.rows[at]));
const rowsTable = new Table("rows", false);

function listRows() {
  const held = keptInView(), total = Math.floor(view[1]) - Math.ceil(view[0]) + 1;
  const part = held.length < total ? `: the ${counted(held.length)} of ${counted(total)} that this page holds` : "";
  byId("rows").querySelector("summary").textContent = `The rows in view${part}`;
  // Labels may be dates in any form, so they sort by their row.
  const place = { name: "row", label: "Row", valueAt: (at) => data.rows[at] + 1 };
  rowsTable.fill([place, { ...columns[0], orderAt: place.valueAt }, ...columns.slice(1)], held);
}

let cursor;

function stepThroughRows(event) {
  const held = keptInView(), from = held.indexOf(cursor);
  const to = { ArrowLeft: from - 1, ArrowRight: from + 1, PageUp: from - 10, PageDown: from + 10, Home: 0, End: Infinity }[event.key];
  if (event.key === "Escape") byId("readout").hidden = true;
  if (to === undefined || !held.length) return;
  event.preventDefault();
  cursor = held[Math.min(Math.max(to, 0), held.length - 1)];
  const { xaxis, yaxis } = plot._fullLayout, value = lines[0].values[cursor];
  const place = [xaxis._offset + xaxis.d2p(data.rows[cursor]), yaxis._offset + (Number.isFinite(value) ? yaxis.d2p(value) : yaxis._length / 2)];
  readOut(plot, place, describe({ customdata: cursor }));
}

