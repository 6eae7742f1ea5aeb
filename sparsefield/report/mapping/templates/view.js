// What part of the map is in view, and all that has to follow it: the picture, labels and scale.
const EARTH = 6378137;
const map = await embed(content.plots.map, "map");
const mapBox = byId("map");
const { x_range: across, y_range: upward } = map.plot;
const areas = content.areas ?? [];
const latitude = (y) => Math.atan(Math.sinh(y / EARTH));
const perPixel = () => (across.end - across.start) / mapBox.clientWidth;
const toScreen = (x, y) => [(x - across.start) / perPixel(), (upward.end - y) / perPixel()];
const fromScreen = (left, top) => [across.start + left * perPixel(), upward.end - top * perPixel()];
const middle = () => [(across.start + across.end) / 2, (upward.start + upward.end) / 2];
let sampled, paint, resampling, shownScale;

function look(x, y, scale) {
  const [halfWidth, halfHeight] = [mapBox.clientWidth, mapBox.clientHeight].map((size) => (size * scale) / 2);
  across.setv({ start: x - halfWidth, end: x + halfWidth });
  upward.setv({ start: y - halfHeight, end: y + halfHeight });
}

function fit([left, bottom, right, top], room = 1.04) {
  const scale = Math.max((right - left) / mapBox.clientWidth, (top - bottom) / mapBox.clientHeight);
  look((left + right) / 2, (bottom + top) / 2, room * scale);
}

// The picture has one value for each pixel, so cells keep sharp edges at any zoom.
function resample() {
  const margin = 0.2 * (across.end - across.start);
  const [left, right] = [Math.max(west, across.start - margin), Math.min(east, across.end + margin)];
  const [bottom, top] = [Math.max(south, upward.start - margin), Math.min(north, upward.end + margin)];
  if (left >= right || bottom >= top) return;
  sampled = sampleNodes([left, bottom, right, top], ...[right - left, top - bottom].map((size) => Math.ceil(size / perPixel())));
  draw();
}

function draw(next = paint) {
  paint = next;
  if (!paint || !sampled) return;
  const [left, bottom, right, top] = sampled.box;
  const image = [picture(sampled, paint.colours, paint.hatched)];
  map.part("raster").data_source.data = { image, x: [left], y: [bottom], dw: [right - left], dh: [top - bottom] };
}

const labels = [
  ...content.sites.map(([x, y], i) => ({ x, y, of: "sites", node: element("span", i + 1, "site") })),
  ...areas.slice(0, 300).map(({ name, centre: [x, y], box }) => ({ x, y, box, of: "areas", node: element("span", name) })),
];
byId("labels").append(...labels.map((label) => label.node));

function placeLabels() {
  const taken = [];
  for (const label of labels) label.size ??= [label.node.offsetWidth, label.node.offsetHeight];
  for (const { x, y, box, of, node, size: [width, height] } of labels) {
    const [left, top] = toScreen(x, y);
    const crowded = box && (box[2] - box[0] < 0.6 * width * perPixel() ||
      taken.some(([l, t, w]) => Math.abs(l - left) < (w + width) / 2 && Math.abs(t - top) < height));
    node.hidden = crowded || !byId(`show-${of}`).checked;
    if (!node.hidden) taken.push([left, top, width]);
    node.style.transform = `translate(${left - width / 2}px, ${top - height / 2}px)`;
  }
}

function follow() {
  shownScale = perPixel();
  const metres = shownScale * Math.cos(latitude(middle()[1]));
  const length = niceStep(50 * metres);
  byId("scale").textContent = length < 1000 ? `${+length.toPrecision(2)} m` : `${length / 1000} km`;
  byId("scale").style.width = `${length / metres}px`;
  Object.assign(mapBox.dataset, { view: [across.start, upward.start, across.end, upward.end] });
  placeLabels();
  clearTimeout(resampling);
  resampling = setTimeout(resample, 120);
}

function niceStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].map((factor) => factor * power).find((step) => step >= least);
}

function setShown(name, shown) {
  byId(`show-${name}`).checked = shown;
  map.part(name).visible = shown;
  if (name === "streets") {
    map.part("raster").glyph.global_alpha = shown ? 0.62 : 1;
    byId("credit").hidden = !shown;
  }
  placeLabels();
}

function goTo(box, room) {
  fit(box, room);
  byId("viewer").scrollIntoView({ behavior: "smooth", block: "nearest" });
}

function goNear(x, y) {
  const reach = (east - west) / 6;
  goTo([x - reach, y - reach, x + reach, y + reach], 1);
}

const rings = areas.flatMap((area) => area.rings);
const column = (items, key) => items.map((item) => item[key]);
map.part("areas").data_source.data = { xs: column(rings, 0), ys: column(rings, 1) };
map.part("sites").data_source.data = { x: column(content.sites, 0), y: column(content.sites, 1) };
map.part("loggers").data_source.data = {
  x: column(content.loggers, "x"),
  y: column(content.loggers, "y"),
  fill: content.loggers.map(({ faulty }) => (faulty ? "#1b2733" : "white")),
};

let isFollowing = false;
for (const range of [across, upward]) {
  range.change.connect(() => {
    if (!isFollowing) queueMicrotask(() => { isFollowing = false; follow(); });
    isFollowing = true;
  });
}
const zoom = (factor) => look(...middle(), perPixel() * factor);
const nudge = (right, up) => look(middle()[0] + right * perPixel(), middle()[1] + up * perPixel(), perPixel());
byId("zoom-in").onclick = () => zoom(0.6);
byId("zoom-out").onclick = () => zoom(1 / 0.6);
byId("zoom-all").onclick = () => fit(content.view);
mapBox.onkeydown = (event) => {
  const act = {
    "+": () => zoom(0.6), "=": () => zoom(0.6), "-": () => zoom(1 / 0.6),
    ArrowLeft: () => nudge(-40, 0), ArrowRight: () => nudge(40, 0), ArrowUp: () => nudge(0, 40), ArrowDown: () => nudge(0, -40),
  }[event.key];
  if (!act || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  act();
  showTip(mapBox.clientWidth / 2, mapBox.clientHeight / 2);
};
// OpenStreetMap serves only pages that say where they are from, which a file cannot.
const streetsBox = byId("show-streets");
if ("needsReferrer" in streetsBox.dataset && !location.protocol.startsWith("http")) {
  streetsBox.disabled = true;
  streetsBox.parentElement.querySelector("small").textContent = "(once this page is on a web server, or with --tiles)";
}
for (const [name, shown] of Object.entries({ loggers: true, sites: false, areas: true, streets: false })) {
  if (!byId(`show-${name}`)) continue;
  byId(`show-${name}`).onchange = (event) => setShown(name, event.target.checked);
  setShown(name, shown);
}
for (const button of document.querySelectorAll("[data-site]")) {
  button.onclick = () => { setShown("sites", true); goNear(...content.sites[button.dataset.site]); };
}
for (const button of document.querySelectorAll("[data-patch]")) {
  const patch = content.patches[button.dataset.patch];
  button.onclick = () => {
    map.part("patch").data_source.data = { xs: column(patch.rings, 0), ys: column(patch.rings, 1) };
    goTo(patch.box, 2);
  };
}
fit(content.view);
resample();
let shownWidth = mapBox.clientWidth;
new ResizeObserver(() => {
  if (!mapBox.clientWidth || !shownScale) return;
  look(...middle(), (shownScale * shownWidth) / mapBox.clientWidth);
  shownWidth = mapBox.clientWidth;
}).observe(mapBox);
