// The table of areas, ranked by one layer, or by name where the map supports no ranks.
const FIRST_ROWS = 15;
const ranked = content.layers.filter((layer) => layer.areas);
let rankedBy, showsAll = false;

function rankAreas(layer) {
  rankedBy = layer;
  byId("rank-by").value = ranked.indexOf(layer);
  const { value, low, high } = layer.areas;
  const order = areas.map((_, i) => i).filter((i) => value[i] !== null)
    .sort((a, b) => (content.ranksAreas ? areas[b].isRanked - areas[a].isRanked || value[b] - value[a] : compare(areas[a].name, areas[b].name)));
  const least = order.reduce((a, i) => Math.min(a, low[i]), Infinity), most = order.reduce((a, i) => Math.max(a, high[i]), -Infinity);
  const span = Math.max(most - least, content.ranksAreas ? 0 : layer.limits[1] - layer.limits[0]) || 1;
  const percent = (v) => 50 + (100 * (v - (least + most) / 2)) / span;
  const write = (of, v) => (v === null ? "–" : number(v, of.kind === "load" ? 0 : 1));
  const titled = (of) => (of.kind === "count" ? of.label : `${of.label}, ${of.unit}`);
  const columns = [
    ...ranked.filter((other) => other !== layer).slice(0, 3).map((other) => [titled(other), (i) => write(other, other.areas.value[i])]),
    ...content.headcounts.map(({ label, cells }) => [label, (i) => cells[i]]),
  ];
  const head = element("tr"), main = Object.assign(element("th", `${titled(layer)} (90% range)`), { colSpan: 2 });
  if (content.ranksAreas) head.append(element("th"));
  head.append(element("th", "Area"), main, ...columns.map(([label]) => element("th", label, "number wide")));
  const rows = order.slice(0, showsAll ? undefined : FIRST_ROWS).map((i, place) => {
    const row = element("tr", "", areas[i].isRanked ? "" : "unranked"), name = element("th"), button = element("button", areas[i].name);
    button.onclick = () => { setShown("areas", true); goTo(areas[i].box, 1.3); };
    name.append(button);
    if (areas[i].remark) name.append(element("small", areas[i].remark));
    const track = element("td", "", "track"), range = element("i", "", "range"), point = element("i", "", "point");
    Object.assign(range.style, { left: `${percent(low[i])}%`, right: `${100 - percent(high[i])}%` });
    point.style.left = `${percent(value[i])}%`;
    track.appendChild(element("div")).append(range, point);
    const figure = element("td", "", "number");
    figure.append(element("b", write(layer, value[i])), element("small", `${write(layer, low[i])} to ${write(layer, high[i])}`));
    if (content.ranksAreas) row.append(element("td", areas[i].isRanked ? place + 1 : "–", "rank"));
    row.append(name, track, figure, ...columns.map(([, cell]) => element("td", cell(i), "number wide")));
    return row;
  });
  byId("ranking").tHead.replaceChildren(head);
  byId("ranking").tBodies[0].replaceChildren(...rows);
  byId("all-areas").hidden = order.length <= FIRST_ROWS;
  byId("all-areas").textContent = showsAll ? `Show the first ${FIRST_ROWS}` : `Show all ${number(order.length, 0)}`;
}

if (ranked.length) {
  ranked.forEach((layer, i) => byId("rank-by").add(new Option(layer.label, i)));
  byId("rank-by").onchange = (event) => rankAreas(ranked[event.target.value]);
  byId("all-areas").onclick = () => { showsAll = !showsAll; rankAreas(rankedBy); };
  rankAreas(leadLayer);
}
