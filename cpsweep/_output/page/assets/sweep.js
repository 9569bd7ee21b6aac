// The page of a sweep or of tuned designs: its controls, and what it says of the rows in view.

const MOST_AT_FIRST = 8;
const numbersTable = new Table("numbers", data.count <= 12);
const numericAxes = designAxes.filter((axis) => axis.values && !data.isTable);
const controls = new Map();
// The panels in view, each with its lines and its plot.
let inView = [];

// At first, whole axes are compared for as long as that makes few lines.
function firstChoices() {
  const main = axisNamed(data.along), choices = new Map();
  let lines = 1;
  for (const axis of [...designAxes.filter((axis) => axis !== main), ...(main ? [main] : [])]) {
    const count = axis.choices.length;
    const isShared = lines > 1 && !axis.at.some((_, row) => lacks(axis, row)) && axis.values;
    const isWhole = data.isTable || axis.name === "procedure" || (lines * count <= MOST_AT_FIRST && !isShared);
    if (isWhole) lines *= count;
    choices.set(axis, isWhole ? ALL : Math.floor(count / 2));
  }
  return choices;
}

// A zoom belongs to the curves that it was made on.
function changeView(settings) {
  const zooms = [...state.keys()].filter((key) => key.startsWith("zoom."));
  remember({ ...Object.fromEntries(zooms.map((key) => [key, null])), ...settings });
  inTurn(draw);
}

function addControls() {
  const chooseAlong = (name) => {
    along = axisNamed(name);
    changeView({ along: name });
  };
  byId("controls").replaceChildren();
  if (numericAxes.length > 1) byId("controls").append(chooser("Along", "along", numericAxes.map((axis) => [axis.name, axis.label]), along.name, chooseAlong));
  for (const [axis, at] of chosen) {
    const choices = axis.choices.map((text, at) => [at, text || "(empty)"]);
    if (data.isTable) choices.sort((a, b) => compare(a[1], b[1]));
    const control = chooser(axis.label, axis.name, [[ALL, "all"], ...choices], at, (at) => {
      chosen.set(axis, Number(at));
      changeView({ [`at.${axis.name}`]: axis.choices[at] ?? "*" });
    });
    controls.set(axis, byId("controls").appendChild(control));
  }
}

// The parameters that have one value, in all the rows that have them.
function fixedInWords() {
  const parts = data.columns.filter((column) => column.isGiven && !column.isText).flatMap((column) => {
    const [least, most] = extremes(column.values);
    return least === most ? [`${column.label} = ${cell(column, least)}`] : [];
  });
  return parts.length ? `Fixed: ${parts.join(", ")}.` : "";
}

function captionOf(panel) {
  const held = [...chosen].filter(([axis, at]) => axis !== panel.axis && at !== ALL).map(([axis, at]) => `${axis.label} = ${axis.choices[at]}`);
  return [held.length ? `At ${held.join(", ")}.` : "", fixedInWords(), ...leftOut([panel]), unequalArls([panel])].filter(Boolean).join(" ");
}

// Delays at one threshold look comparable, and are not. Curves against the ARL show that by themselves.
function unequalArls(list) {
  const blind = list.filter(({ axis, x }) => !axis?.isLevel && !(data.isTable && x === "arl"));
  const rows = blind.flatMap(({ lines }) => lines.flatMap(({ rows }) => rows)).filter(isConverged);
  const levels = designAxes.filter((axis) => axis.isLevel);
  const spans = grouped(rows, levels).map((group) => extremes(group.map((row) => arls[row])));
  const [least, most] = spans.find(([least, most]) => most > 1.01 * least) ?? [];
  if (data.isCalibrated || !least) return "";
  return `These designs share a threshold but not an ARL: at one threshold it runs from ${written(least, 4)} to ${written(most, 4)}. A shorter delay may come only from more false alarms.`;
}

function listNumbers(notes) {
  const rows = [...new Set(inView.flatMap(({ lines }) => lines.flatMap(({ rows }) => rows)))].sort((a, b) => a - b);
  const failed = rows.filter((row) => !isConverged(row)).length, isThinned = data.count < data.total;
  if (notes.length) notes.push("The table has them all.");
  if (failed) notes.push(`${counted(failed)} of these points did not converge, and are not drawn.`);
  if (isThinned) notes.push(`This page holds ${counted(data.count)} of the ${counted(data.total)} points; results.csv has them all.`);
  byId("notes").textContent = notes.join(" ");
  const reasons = [rows.filter(isDistinct).length < range(data.count).filter(isDistinct).length && "as chosen above", isThinned && "from a thinned grid"].filter(Boolean);
  const scope = reasons.length ? `: ${counted(rows.length)} of the ${counted(data.total)} points` : "";
  byId("numbers").querySelector("summary").textContent = [`The numbers${scope}`, ...reasons].join(", ");
  numbersTable.fill(data.columns, rows);
}

async function draw() {
  for (const { plot } of inView) Plotly.purge(plot);
  inView = panels().map((panel) => ({ ...panel, lines: linesOf(panel), plot: element("div", { className: "plot", id: `plot-${panel.y}` }) }));
  for (const [axis, control] of controls) control.hidden = inView.every((panel) => panel.axis === axis);
  const figure = (panel) => element("figure", {}, panel.plot, element("figcaption", { className: "legend" }), saveButtons(panel.plot, () => captionOf(panel)));
  byId("panels").replaceChildren(...inView.map(figure));
  byId("unequal").replaceChildren(...warnings([unequalArls(inView)]));
  listNumbers(leftOut(inView));
  rank();
  await redraw();
  inView.forEach(listenTo);
}

async function redraw() {
  for (const panel of inView) await drawPanel(panel);
}

function show() {
  along = numericAxes.find(({ name }) => name === state.get("along")) ?? axisNamed(data.along);
  for (const [axis, first] of firstChoices()) {
    const wanted = state.get(`at.${axis.name}`), at = axis.choices.indexOf(wanted);
    chosen.set(axis, at >= 0 ? at : wanted === "*" ? ALL : first);
  }
  byId("arl").value = state.get("arl") ?? "";
  addControls();
  inTurn(draw);
}

byId("arl").oninput = ({ target }) => {
  remember({ arl: target.value || null });
  inTurn(rank);
};
const usualArl = arls.filter(Number.isFinite).sort().at(data.count >> 1);
byId("arl").placeholder = `such as ${written(usualArl ?? 500, 4)}`;
byId("fixed").textContent = fixedInWords();
byId("hint").textContent = isTouch ? "Tap a curve to read it." : "Point at a curve to read it. Drag to zoom, and double-click to go back.";
for (const { label, meaning } of data.columns.filter(({ meaning }) => meaning)) byId("glossary").append(element("dt", {}, label), element("dd", {}, meaning));
byId("remarks").append(...data.remarks.map((text) => element("p", {}, text)));
start(show, redraw);
