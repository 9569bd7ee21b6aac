// Plots of any kind: drawing one to fit, its legend, reading its points, and saving it.

// A finger that is drawn across a plot scrolls the page.
const isTouch = matchMedia("(pointer: coarse)").matches;
const AXIS = { gridcolor: "#e8e8e8", linecolor: "#444", zeroline: false, showline: true, ticks: "outside", automargin: true, exponentformat: "power", minexponent: 6 };
const LAYOUT = { font: { family: "system-ui, sans-serif", size: 13, color: "#1c1c1c" }, showlegend: false, hovermode: "closest", hoverdistance: -1, dragmode: isTouch ? false : "zoom" };
const CONFIG = { displayModeBar: false, showTips: false, doubleClick: false };
const DASH_OF = { solid: "solid", dashed: "dash", dotted: "dot" };
const SYMBOL_OF = { dot: "circle", cross: "x", area: "square" };
const SAVED_WIDTH = 1100;

// Plotly reads a few HTML tags in titles and tick labels.
function literal(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

// An axis for values between these two.
function logarithmic(least, most) {
  const decades = Math.log10(most / least);
  // So short a range may hold no round value, and Plotly then spaces its ticks evenly.
  if (decades < 1) return { type: "log", nticks: 6 };
  const isTight = decades < 2.2 && least >= 1 && most >= 2000;
  const format = most < 2e5 && least > 1e-4 ? { tickformat: isTight ? "~s" : ",~g" } : {};
  return { type: "log", dtick: decades < 2.2 ? "D2" : Math.ceil(decades / 6), ...format };
}

async function drawToFit(plot, traces, layout) {
  const width = plot.clientWidth;
  await Plotly.react(plot, traces, { ...LAYOUT, ...layout, width }, CONFIG);
  // Printing leaves no time to draw again, so the style sheet scales what is there.
  for (const svg of plot.querySelectorAll(".main-svg")) svg.setAttribute("viewBox", `0 0 ${width} ${layout.height}`);
  plot.style.setProperty("--width", `${width}px`);
  plot.style.setProperty("--shape", width / layout.height);
}

// Each entry has a name, a colour, and a look from DASH_OF or SYMBOL_OF.
function fillLegend(plot, entries) {
  plot.legendEntries = entries;
  const entry = ({ name, colour, look }) => {
    const swatch = element("i", { className: look }, look === "cross" ? "✕" : "");
    Object.assign(swatch.style, { color: colour, borderTopStyle: look });
    return element("span", {}, swatch, name);
  };
  plot.nextElementSibling.replaceChildren(...entries.map(entry));
}

// A saved figure must stand alone, so it gets the title, a caption and the legend.
async function saveFigure(plot, caption, format) {
  const keys = plot.legendEntries.map(({ name, colour: color, look }) => ({
    x: [null],
    y: [null],
    name: literal(name),
    mode: look in DASH_OF ? "lines" : "markers",
    line: { color, dash: DASH_OF[look] },
    marker: { color, size: 10, symbol: SYMBOL_OF[look] },
  }));
  const heading = [document.title, caption].flatMap((text) => text.match(/\S.{0,124}(?=\s|$)|\S{125}/g) ?? []);
  const top = 30 + 20 * heading.length;
  const title = { text: heading.map(literal).join("<br>"), font: { size: 14 }, x: 0.02, y: 1, yanchor: "top", pad: { t: 22 } };
  const layout = { ...structuredClone(plot.layout), title, showlegend: true, margin: { ...plot.layout.margin, t: top } };
  const traces = [...plot.data.map((trace) => ({ ...trace, showlegend: false })), ...keys];
  const size = { width: SAVED_WIDTH, height: top + Math.max(plot.layout.height, 520), scale: format === "png" ? 2 : 1 };
  const image = await Plotly.toImage({ data: traces, layout }, { format, ...size, imageDataOnly: true });
  const bytes = format === "png" ? Uint8Array.from(atob(image), (letter) => letter.charCodeAt(0)) : image;
  download(`${plot.id}.${format}`, new Blob([bytes]));
}

function saveButtons(plot, caption) {
  const save = (format) => button(`Save ${format.toUpperCase()}`, () => inTurn(() => saveFigure(plot, caption(), format)));
  return element("div", { className: "actions" }, save("png"), save("svg"));
}

// Shows a heading and pairs of names and values, beside a place in a plot or under it on a narrow screen.
function readOut(plot, [across, down], [heading, pairs]) {
  const box = byId("readout"), frame = plot.getBoundingClientRect();
  const rows = pairs.map(([name, value]) => element("tr", {}, element("th", {}, name), element("td", {}, value)));
  box.replaceChildren(element("strong", {}, heading), element("table", {}, ...rows));
  Object.assign(box, { hidden: false, style: "left: 0; top: 0" });
  const [x, y] = [frame.left + across, frame.top + down];
  const fitsRight = x + 16 + box.offsetWidth < document.documentElement.clientWidth;
  const left = fitsRight ? x + 16 : x - 16 - box.offsetWidth;
  const top = left < 0 ? y + 16 : Math.max(Math.min(y - 24, innerHeight - box.offsetHeight - 4), 4);
  box.style = `left: ${Math.max(left, 4) + scrollX}px; top: ${top + scrollY}px`;
  byId("ring").style = `left: ${x + scrollX}px; top: ${y + scrollY}px`;
}

// `describe` takes the point under the pointer, and gives what `readOut` shows.
function readOutOn(plot, describe) {
  const show = ({ points: [point] }) => {
    const { x0, x1, y0, y1 } = point.bbox;
    readOut(plot, [(x0 + x1) / 2 - plot.offsetLeft, (y0 + y1) / 2 - plot.offsetTop], describe(point));
  };
  plot.on("plotly_hover", show);
  plot.on("plotly_click", show);
  plot.on("plotly_unhover", () => (byId("readout").hidden = true));
}

