// The page's data, and the helpers that the other scripts share. Users' names only ever go into textContent.
const byId = (id) => document.getElementById(id);
const content = JSON.parse(byId("content").textContent);
const { compare } = new Intl.Collator("en", { numeric: true });
const MISSING = -(2 ** 31);

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function number(value, digits) {
  const text = value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
  return text.replace(/^-(?=[0.]*$)/, "").replace("-", "−");
}

// The reverse of pack() in _packing.py.
async function integers(text) {
  const packed = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const n = bytes.length / 4;
  const values = new Int32Array(n);
  for (let i = 0, total = 0; i < n; i++) {
    const folded = bytes[i] | (bytes[n + i] << 8) | (bytes[2 * n + i] << 16) | (bytes[3 * n + i] << 24);
    values[i] = total = (total + ((folded >>> 1) ^ -(folded & 1))) | 0;
  }
  return values;
}

// The reverse of pack_range(): values with the ends of their intervals.
async function unpackRange({ step, parts }) {
  const [value, below, above] = await Promise.all(parts.map(integers));
  const real = (change) => Float64Array.from(value, (v, i) => (v === MISSING ? NaN : (v + change(i) + 0.5) * step));
  return { value: real(() => 0), low: real((i) => -below[i]), high: real((i) => above[i]) };
}

async function embed(item, id) {
  const [view] = await Bokeh.embed.embed_item(item, id);
  const plot = view.model;
  view.canvas_view?.events_el?.style.setProperty("outline", "none"); // every click would draw one
  return { plot, part: (name) => plot.document.get_model_by_name(name) };
}

Bokeh.logger.set_level("warn");
