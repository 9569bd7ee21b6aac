// What both kinds of page share. Users' text enters a page only through `element` and `literal`.

const TYPED = { float64: Float64Array, uint32: Uint32Array, uint8: Uint8Array, int8: Int8Array };
const byId = (id) => document.getElementById(id);

// The inverse of `_packed` in document.py.
async function unpack(base64) {
  const text = atob(base64);
  const packed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) packed[i] = text.charCodeAt(i);
  const stream = new Response(packed).body.pipeThrough(new DecompressionStream("deflate"));
  const whole = await new Response(stream).arrayBuffer();
  const start = 4 + new DataView(whole).getUint32(0, true);
  return JSON.parse(new TextDecoder().decode(whole.slice(4, start)), (_, value) =>
    value?.dtype ? new TYPED[value.dtype](whole.slice(...value.bytes.map((at) => start + at))) : value,
  );
}

// Children that are strings become text, and never markup.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Plotly reads a few HTML tags in titles and tick labels.
function literal(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function written(value, digits = 7) {
  if (typeof value === "string") return value;
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "" : value > 0 ? "∞" : "−∞";
  return String(Number.isSafeInteger(value) ? value : Number(value.toPrecision(digits)));
}

const counted = (count) => count.toLocaleString("en");
const range = (count) => Array.from({ length: count }, (_, i) => i);

// `choices` are pairs of a value and its text.
function chooser(label, name, choices, chosen, onChange) {
  const select = element("select", { name });
  for (const [value, text] of choices) select.append(new Option(text, value));
  select.value = chosen;
  select.addEventListener("change", () => onChange(select.value));
  return byId("controls").appendChild(element("label", {}, label, select));
}

function legendEntry(name, colour, look) {
  const swatch = element("i", { className: look }, look === "cross" ? "✕" : "");
  Object.assign(swatch.style, { color: colour, borderTopStyle: look });
  return element("span", {}, swatch, name);
}

const AXIS = { gridcolor: "#e8e8e8", linecolor: "#444", zeroline: false, showline: true, ticks: "outside", automargin: true, exponentformat: "power", minexponent: 6 };
// A finger that is drawn across a plot scrolls the page.
const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
const LAYOUT = { font: { family: "system-ui, sans-serif", size: 13, color: "#1c1c1c" }, showlegend: false, hovermode: "closest", hoverdistance: -1, dragmode };
const CONFIG = { responsive: true, displayModeBar: false, showTips: false };

// An axis for values between these two.
function logarithmic(least, most) {
  const decades = Math.log10(most / least);
  if (most < 2e5 && least > 1e-4) return { type: "log", dtick: decades < 2.2 ? "D2" : 1, tickformat: ",~g" };
  return { type: "log", dtick: Math.ceil(decades / 6) };
}

// `describe` takes the point under the pointer, and gives a heading and pairs of names and values.
function readOutOn(plot, describe) {
  const box = byId("readout");
  const show = ({ points: [point] }) => {
    const [heading, pairs] = describe(point);
    const rows = pairs.map(([name, value]) => element("tr", {}, element("th", {}, name), element("td", {}, value)));
    box.replaceChildren(element("strong", {}, heading), element("table", {}, ...rows));
    Object.assign(box, { hidden: false, style: "left: 0; top: 0" });
    // Beside the point, or under it on a narrow screen.
    const frame = plot.getBoundingClientRect();
    const x = frame.left + (point.bbox.x0 + point.bbox.x1) / 2 - plot.offsetLeft;
    const y = frame.top + (point.bbox.y0 + point.bbox.y1) / 2 - plot.offsetTop;
    const fitsRight = x + 16 + box.offsetWidth < document.documentElement.clientWidth;
    const left = fitsRight ? x + 16 : x - 16 - box.offsetWidth;
    const top = left < 0 ? y + 16 : Math.max(Math.min(y - 24, innerHeight - box.offsetHeight - 4), 4);
    box.style = `left: ${Math.max(left, 4) + scrollX}px; top: ${top + scrollY}px`;
    byId("ring").style = `left: ${x + scrollX}px; top: ${y + scrollY}px`;
  };
  plot.on("plotly_hover", show);
  plot.on("plotly_click", show);
  plot.on("plotly_unhover", () => (box.hidden = true));
}

// The page is busy until the last thing that was asked for is drawn.
let drawing = Promise.resolve();
function inTurn(draw) {
  const main = document.querySelector("main");
  main.setAttribute("aria-busy", true);
  byId("readout").hidden = true;
  const own = (drawing = drawing.then(draw));
  own.then(() => own === drawing && main.setAttribute("aria-busy", false));
}

const data = await unpack(byId("data").textContent);

