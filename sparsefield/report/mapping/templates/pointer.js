// The value under the pointer, and the choice of a logger by a click or a tap.
function areaAt(x, y) {
  return areas.find(({ box, rings }) => {
    if (x < box[0] || x > box[2] || y < box[1] || y > box[3]) return false;
    let inside = false;
    for (const [xs, ys] of rings) {
      for (let i = 1; i < xs.length; i++) {
        const crosses = ys[i] > y !== ys[i - 1] > y;
        if (crosses && x < xs[i] + ((y - ys[i]) * (xs[i - 1] - xs[i])) / (ys[i - 1] - ys[i])) inside = !inside;
      }
    }
    return inside;
  });
}

function loggerNear(left, top, reach) {
  if (!byId("show-loggers").checked) return -1;
  const gaps = content.loggers.map(({ x, y }) => {
    const [l, t] = toScreen(x, y);
    return Math.hypot(l - left, t - top);
  });
  const least = gaps.reduce((a, b) => Math.min(a, b));
  return least < reach ? gaps.indexOf(least) : -1;
}

function describe(node, x, y) {
  const { layer, value, low, high } = shown;
  const write = (v) => number(v, layer.digits);
  const isSpread = layer.kind === "uncertainty";
  const lines = [element("b", `${isSpread ? "±" : ""}${write(value[node])} ${layer.unit}`, "value")];
  const writeEnd = (v) => (layer.kind === "count" ? write(v).replace(/\.0$/, "") : write(v));
  if (!isSpread) lines.push(element("span", `90% range: ${writeEnd(low[node])} to ${writeEnd(high[node])}`, "interval"));
  const lon = ((((x / EARTH) * 180) / Math.PI + 540) % 360) - 180, lat = (latitude(y) * 180) / Math.PI;
  const position = `${Math.abs(lat).toFixed(4)}° ${lat < 0 ? "S" : "N"}, ${Math.abs(lon).toFixed(4)}° ${lon < 0 ? "W" : "E"}`;
  lines.push(element("span", areaAt(x, y)?.name ?? ""), element("small", position));
  if (unfamiliar?.[node]) lines.push(element("small", "No logger hangs in a place like this."));
  return lines;
}

function showTip(left, top, isTouch = false) {
  const tip = byId("tip"), [x, y] = fromScreen(left, top);
  const node = nodeAt(x, y), logger = loggerNear(left, top, isTouch ? 12 : 7);
  const lines = node < 0 || Number.isNaN(shown.value[node]) ? [] : describe(node, x, y);
  if (logger >= 0) lines.push(element("span", content.loggers[logger].name, lines.length ? "more" : ""),
    element("small", `${isTouch ? "Tap again" : "Click"} for this logger's record.`));
  tip.replaceChildren(...lines);
  tip.hidden = !lines.length;
  mapBox.style.cursor = logger < 0 ? "" : "pointer";
  const beside = (at, size, room) => Math.max(2, at + 14 + size < room ? at + 14 : at - 14 - size);
  tip.style.left = `${beside(left, tip.offsetWidth, mapBox.clientWidth)}px`;
  tip.style.top = `${beside(top, tip.offsetHeight, mapBox.clientHeight)}px`;
  return logger;
}

function onMap(event) {
  const { left, top } = mapBox.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

let pressedAt, lastTapped;
const listen = (name, act) => mapBox.addEventListener(name, act, { capture: true, passive: true });
listen("pointerdown", (event) => { pressedAt = onMap(event); });
listen("pointermove", (event) => { if (event.buttons) byId("tip").hidden = true; else showTip(...onMap(event)); });
listen("wheel", () => { byId("tip").hidden = true; });
mapBox.onpointerleave = (event) => { if (event.pointerType === "mouse") byId("tip").hidden = true; };
listen("pointerup", (event) => {
  const [left, top] = onMap(event);
  if (!pressedAt || Math.hypot(left - pressedAt[0], top - pressedAt[1]) > 6) return;
  // A finger cannot hover, so its first tap only reads the map.
  const isTouch = event.pointerType === "touch", logger = showTip(left, top, isTouch);
  if (logger >= 0 && (!isTouch || logger === lastTapped)) openLogger(logger);
  lastTapped = logger;
});
