// Which layer is shown, with its legend and, for the warmest spell, its clock.
let shown, wanted, playing;

async function showLayer(layer, index = layer.first) {
  const request = (wanted = { layer, index });
  const frame = layer.frames[index];
  const values = await unpackRange(frame.values);
  if (request !== wanted) return; // the reader has moved on
  shown = { layer, frame, ...values };
  const limits = byId("one-scale").checked ? layer.limits : frame.limits;
  const ramp = content.ramps[layer.kind];
  draw({ colours: colourNodes(values.value, ramp, limits), hatched: layer.kind === "uncertainty" && unfamiliar });
  drawLegend(layer, ramp, limits);
  byId("meaning").replaceChildren(element("b", `${layer.label}. `), layer.meaning);
  for (const button of byId("layers").children) button.setAttribute("aria-pressed", button.dataset.layer === layer.name);
  byId("player").hidden = layer.frames.length < 2;
  Object.assign(byId("frame"), { max: layer.frames.length - 1, value: index });
  byId("frame-label").textContent = frame.label;
  byId("tip").hidden = true;
  Object.assign(mapBox.dataset, { layer: layer.name, frame: index });
}

function drawLegend(layer, ramp, [low, high]) {
  byId("ramp").style.background = `linear-gradient(to right, ${ramp})`;
  const step = Math.max(niceStep((high - low) / 5.5), layer.kind === "count" ? 1 : 0);
  const digits = Math.max(0, -Math.floor(Math.log10(step)));
  const ticks = [];
  for (let i = Math.ceil(low / step); i * step <= high; i++) {
    const tick = element("span", number(i * step, digits));
    tick.style.left = `${(100 * (i * step - low)) / (high - low)}%`;
    ticks.push(tick);
  }
  byId("ticks").replaceChildren(...ticks);
  byId("legend").dataset.unit = layer.unit;
}

function play(on) {
  clearInterval(playing);
  playing = on && setInterval(() => showLayer(wanted.layer, (wanted.index + 1) % wanted.layer.frames.length), 450);
  byId("play").textContent = on ? "Pause" : "Play";
}

content.layers.forEach((layer, i) => {
  byId("layers").children[i].onclick = () => {
    play(false);
    showLayer(layer);
    if (layer.areas) rankAreas(layer);
  };
});
byId("frame").oninput = (event) => { play(false); showLayer(wanted.layer, +event.target.value); };
byId("one-scale").onchange = () => showLayer(wanted.layer, wanted.index);
byId("play").onclick = () => play(!playing);
const leadLayer = content.layers.find((layer) => layer.name === content.lead);
await showLayer(leadLayer);
