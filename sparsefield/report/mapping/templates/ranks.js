// The table of the sites themselves, ranked by one of their means.
const FIRST_SITES = 10, LAST_SITES = 5;
const own = content.ranks;
let sitesBy = own?.means[0], showsAllSites = false;

function rankSites() {
  const { value, rank } = sitesBy;
  const order = content.loggers.map((_, i) => i).sort((a, b) => (rank[a] ?? Infinity) - (rank[b] ?? Infinity) || a - b);
  const placed = order.filter((i) => rank[i] !== null);
  const [most, least] = [value[placed[0]], value[placed.at(-1)]];
  const percent = (v) => 50 + (100 * (v - (most + least) / 2)) / Math.max(most - least, own.leastSpan);
  const write = (v) => (v === null ? "–" : number(v, 1));
  const titled = (of) => `${of.label}, ${of.unit}`;
  const columns = [
    ...own.means.filter((of) => of !== sitesBy).map((of) => [titled(of), (i) => write(of.value[i]), "number"]),
    ...own.counts.map((of) => [of.label, (i) => (of.outOf[i] ? `${of.value[i]} of ${of.outOf[i]}` : "–"), "number"]),
  ];
  const head = element("tr");
  head.append(element("th"), element("th", "Site"), element("th", "", "wide"), element("th", titled(sitesBy), "number"),
    ...columns.map(([label]) => element("th", label, "number")));
  const rowOf = (i) => {
    const logger = content.loggers[i], isRanked = rank[i] !== null;
    const row = element("tr", "", isRanked ? "" : "unranked"), name = element("th"), button = element("button", logger.name);
    button.onclick = () => { setShown("loggers", true); goNear(logger.x, logger.y); openLogger(i); };
    const remark = [logger.area, own.suspect[i] && "suspect", !isRanked && "too few readings"].filter(Boolean).join(", ");
    name.append(button, element("small", remark));
    const track = element("td", "", "track wide"), figure = element("td", "", "number");
    if (isRanked) track.appendChild(element("div")).appendChild(element("i", "", "point")).style.left = `${percent(value[i])}%`;
    figure.append(element("b", write(value[i])));
    row.append(element("td", rank[i] ?? "–", "rank"), name, track, figure, ...columns.map(([, cell]) => element("td", cell(i), "number")));
    return row;
  };
  const isLong = placed.length > FIRST_SITES + LAST_SITES, between = element("tr");
  between.append(element("td"), Object.assign(element("td", "⋮"), { colSpan: head.children.length - 1 }));
  const rows = isLong && !showsAllSites
    ? [...placed.slice(0, FIRST_SITES).map(rowOf), between, ...placed.slice(-LAST_SITES).map(rowOf)]
    : order.map(rowOf);
  byId("site-ranking").tHead.replaceChildren(head);
  byId("site-ranking").tBodies[0].replaceChildren(...rows);
  byId("all-ranks").hidden = !isLong;
  byId("all-ranks").textContent = showsAllSites ? "Show only the warmest and coolest" : `Show all ${number(order.length, 0)}`;
}

if (own) {
  own.means.forEach((of, i) => byId("sites-by").add(new Option(of.label, i)));
  byId("sites-by").onchange = (event) => { sitesBy = own.means[event.target.value]; rankSites(); };
  byId("all-ranks").onclick = () => { showsAllSites = !showsAllSites; rankSites(); };
  rankSites();
}
