// A page's data, text and state. Users' text enters a page only through `element` and `literal`.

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

const button = (text, onclick, properties) => element("button", { type: "button", onclick, ...properties }, text);
const warnings = (texts) => texts.filter(Boolean).map((text) => element("p", { className: "warning" }, text));

// `choices` are pairs of a value and its text.
function chooser(label, name, choices, chosen, onChange) {
  const select = element("select", { name, onchange: () => onChange(select.value) });
  for (const [value, text] of choices) select.append(new Option(text, value));
  select.value = chosen;
  return element("label", {}, label, select);
}

// A value with no more than `typed` digits was most likely typed, and keeps them all.
function written(value, digits = 7, typed = 10) {
  if (typeof value === "string") return value;
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "" : value > 0 ? "∞" : "−∞";
  const isWhole = Number.isSafeInteger(value) || Number(value.toPrecision(typed)) === value;
  return String(isWhole ? value : Number(value.toPrecision(digits)));
}

const counted = (count, noun) => count.toLocaleString("en") + (noun ? ` ${noun}${count === 1 ? "" : "s"}` : "");
const range = (count) => Array.from({ length: count }, (_, i) => i);
const isBlank = (value) => value === "" || Number.isNaN(value);

function extremes(values) {
  let [least, most] = [Infinity, -Infinity];
  for (const value of values) if (Number.isFinite(value)) [least, most] = [Math.min(least, value), Math.max(most, value)];
  return [least, most];
}

// Numbers by size, even if they came as text; then other text, with "ward 2" before "ward 10".
const collator = new Intl.Collator("en", { numeric: true });
function compare(first, second) {
  const [a, b] = [first, second].map((value) => (value === "" ? NaN : Number(value)));
  if (Number.isNaN(a) && Number.isNaN(b)) return collator.compare(first, second);
  return Number.isNaN(a) - Number.isNaN(b) || (a > b) - (a < b);
}

function download(name, blob) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// The view is kept in the address, after the #. A setting of null is taken out.
let state;
function remember(settings) {
  for (const [key, value] of Object.entries(settings)) value === null ? state.delete(key) : state.set(key, value);
  try {
    history.replaceState(null, "", `#${state}`);
  } catch {
    // A preview in a mail program has no address to change.
  }
}

// The two ends that are kept under a key, if they make sense.
function rangeIn(key) {
  const ends = (state.get(key) ?? "").split("~").map(Number);
  return ends.length === 2 && ends.every(Number.isFinite) && ends[0] < ends[1] ? ends : null;
}

// The page is busy until the last thing that was asked for is drawn.
let drawing = Promise.resolve();
function inTurn(draw) {
  const main = document.querySelector("main");
  main.setAttribute("aria-busy", true);
  byId("readout").hidden = true;
  const own = (drawing = drawing.then(draw).catch(reportError));
  own.then(() => own === drawing && main.setAttribute("aria-busy", false));
}

// `show` sets up the whole view from the address. `redraw` fits the plots to a new width.
function start(show, redraw) {
  const follow = () => {
    state = new URLSearchParams(location.hash.slice(1));
    show();
  };
  addEventListener("hashchange", follow);
  byId("warnings").append(...warnings(data.warnings));
  byId("lead").textContent = data.lead;
  follow();
  const main = document.querySelector("main");
  let width = main.clientWidth;
  new ResizeObserver(() => {
    if (width !== main.clientWidth) inTurn(redraw);
    width = main.clientWidth;
  }).observe(main);
}

const data = await unpack(byId("data").textContent);

