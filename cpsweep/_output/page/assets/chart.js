// The page of monitored data: choosing a stream, a change and the rows in view.

const MOST_LISTED = 2000;
const ORDERS = { clarity: (a, b) => b.clarity - a.clarity, time: (a, b) => a.began - b.began };
const isLong = Boolean(data.streams[0].name) || data.streams.length + data.failed.length > 1;
// Those with no change tie, and stand by name.
const streams = [...data.streams.filter((each) => each.changeCount), ...data.streams.filter((each) => !each.changeCount).sort((a, b) => compare(a.name, b.name))];
const streamsTable = new Table("streams", true);

function alarmsIn(bits) {
  const found = new Set();
  for (let row = 0, at = stream.firstRow; bits && row < stream.length; row++, at++) {
    if ((bits[at >> 3] >> (7 - (at & 7))) & 1) found.add(row);
  }
  return found;
}

function zoom(from, to) {
  const [least, most] = [-0.5, stream.length - 0.5];
  const width = Math.min(Math.max(to - from, 4), most - least);
  const first = Math.min(Math.max((from + to - width) / 2, least), most - width);
  view = [first, first + width].map((end) => Number(end.toFixed(2)));
  remember({ view: width < stream.length ? view.join("~") : null });
  inTurn(drawChart);
  inTurn(listRows);
}

const showAll = () => zoom(-0.5, stream.length - 0.5);

function listChanges() {
  const order = state.get("changes.sort") === "time" ? "time" : "clarity";
  const listed = stream.changes.toSorted(ORDERS[order]).slice(0, MOST_LISTED).map(({ text, clarity, around }) => {
    const item = button(text, () => zoom(around[0], around[1] - 1), { title: "Zoom to this change" });
    item.append(element("span", { className: "note" }, ` Clarity ${written(clarity, 3)}.`));
    return element("li", {}, item);
  });
  const rest = stream.changeCount - listed.length;
  if (rest) listed.push(element("li", { className: "note" }, `Not listed: ${counted(rest, "more change")}. Their alarms are drawn.`));
  byId("changes").replaceChildren(...listed);
  Object.assign(document.querySelector("select[name=order]"), { value: order }).parentNode.hidden = stream.changeCount < 2;
}

function choose(chosen, rows) {
  stream = chosen;
  kept = range(stream.kept).map((at) => stream.firstKept + at);
  alarms = { ofMean: alarmsIn(data.alarms), ofSpread: alarmsIn(data.spreadAlarms) };
  columns = rowColumns();
  remember({ stream: stream === streams[0] ? null : stream.name });
  document.querySelector("select[name=stream]").value = streams.indexOf(stream);
  byId("design").textContent = `${stream.design}.`;
  byId("stream-warning").replaceChildren(...warnings(data.streams.length > 1 ? [stream.warning] : []));
  const clarity = stream.changeCount ? " Clarity is a change's size in standard errors." : "";
  const doubt = stream.falseAlarms && (isLong ? stream.warning : data.warnings.length) ? " That is by the model: see the warning above." : "";
  byId("expected").textContent = `${counted(stream.alarmCount, "alarm")}. ${stream.falseAlarms}${doubt}${clarity}`;
  const thinning = `This page holds ${counted(stream.kept)} of the ${counted(stream.length)} rows, and marks every alarm. In the tinted stretches it has only highs and lows; results.csv has them all.`;
  byId("notes").textContent = stream.kept < stream.length ? thinning : "";
  listChanges();
  rows ? zoom(...rows) : showAll();
}

function listStreams() {
  const open = (each) => () => {
    choose(each);
    byId("controls").scrollIntoView({ block: "start" });
  };
  const number = (name, label, digits) => {
    const valueAt = (each) => each[name] ?? NaN;
    return { name: label, label, valueAt, cellAt: (each) => written(valueAt(each), digits) };
  };
  const text = (label, valueAt, cellAt) => ({ name: label, label, valueAt, cellAt, isText: true });
  const sentence = (label, valueAt) => text(label, valueAt, (each) => element("div", { className: "sentence" }, valueAt(each)));
  const every = streams.toSpliced(streams.filter((each) => each.changeCount).length, 0, ...data.failed);
  streamsTable.fill(
    [
      text("Stream", (each) => each.name, (each) => (each.problem ? each.name : button(each.name || "(empty)", open(each)))),
      sentence("Finding", (each) => (each.problem ? `Not monitored: ${each.problem}` : each.finding)),
      number("changeCount", "Changes"),
      number("clarity", "Clarity", 3),
      number("alarmCount", "Alarms"),
      number("expected", "False alarms to expect", 2),
      number("length", "Rows"),
      ...(every.some((each) => each.warning) ? [text("Warning", (each) => each.warning ?? "", (each) => (each.warning ? "yes" : ""))] : []),
    ],
    every,
  );
}

function addControls() {
  const choices = streams.map(({ name, headline }, index) => [index, `${name}: ${headline}`]);
  const reorder = (order) => {
    remember({ "changes.sort": order === "time" ? order : null });
    listChanges();
  };
  byId("controls").append(
    Object.assign(chooser("Stream", "stream", choices, 0, (index) => choose(streams[index])), { hidden: !isLong }),
    chooser("Changes", "order", [["clarity", "the clearest first"], ["time", "in order of time"]], "clarity", reorder),
  );
  const move = (from, to) => () => zoom(view[0] + from * (view[1] - view[0]), view[0] + to * (view[1] - view[0]));
  const actions = { earlier: move(-0.5, 0.5), later: move(0.5, 1.5), closer: move(0.25, 0.75), wider: move(-0.5, 1.5), whole: showAll };
  for (const [id, action] of Object.entries(actions)) byId(id).onclick = action;
  const pointing = "Point at a row to read it, or focus the chart and use the arrow keys. Drag across to zoom, or click a change.";
  byId("hint").textContent = isTouch ? "Tap a row to read it. Zoom with the buttons, or tap a change." : pointing;
  byId("hint").after(saveButtons(plot, () => [stream.name, stream.design].filter(Boolean).join(": ")));
  Object.assign(plot, { onkeydown: stepThroughRows, onblur: () => (byId("readout").hidden = true) });
}

function listenToPlot() {
  plot.on("plotly_doubleclick", showAll);
  plot.on("plotly_relayout", (moved) => {
    if ("xaxis.range[0]" in moved || "xaxis.range[1]" in moved) zoom(...plot.layout.xaxis.range);
  });
  readOutOn(plot, describe);
}

function show() {
  if (isLong) listStreams();
  choose(streams.find(({ name }) => name === state.get("stream")) ?? streams[0], rangeIn("view"));
}

byId("streams").hidden = !isLong;
byId("remarks").append(...data.remarks.map(([text, kind]) => element("p", { className: kind === "item" ? "item" : "" }, text)));
addControls();
start(show, drawChart);
inTurn(listenToPlot);
