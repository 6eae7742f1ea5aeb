// One logger's record. It has a place on the page, and opens over the map when one is chosen there.
const chart = await embed(content.plots.record, "record");
const KEPT = 0, FILLED = 1;
const times = Float64Array.from(await integers(content.record.minutes), (minutes) => content.record.start + 6e4 * minutes);
const usual = (await unpackRange(content.record.usual)).value;
// A fault such as 999 is drawn at the chart's edge, or it would flatten all else.
const known = usual.filter(Number.isFinite).sort();
const onChart = (v) => Math.max(known[0] - 25, Math.min(known.at(-1) + 25, v));
const loggerCard = byId("loggers"), loggerHome = loggerCard.parentElement;

async function showLogger(index) {
  const logger = content.loggers[index];
  byId("logger").value = index;
  const [{ value, low, high }, dropped, state] = await Promise.all([
    unpackRange(logger.values), unpackRange(logger.dropped), integers(logger.state)]);
  if (+byId("logger").value !== index) return;
  const nearGap = (i) => [state[i - 1], state[i], state[i + 1]].includes(FILLED);
  const gaps = { xs: [], ys: [] };
  for (let i = 0, run = []; i <= times.length; i++) {
    if (i < times.length && nearGap(i) && !Number.isNaN(value[i])) run.push(i);
    else if (run.length) {
      const back = [...run].reverse();
      gaps.xs.push([...run, ...back].map((k) => times[k]));
      gaps.ys.push([...run.map((k) => low[k]), ...back.map((k) => high[k])]);
      run = [];
    }
  }
  const kept = value.map((v, i) => (state[i] === KEPT ? v : NaN));
  const lone = kept.map((v, i) => (state[i - 1] === KEPT || state[i + 1] === KEPT ? NaN : v));
  const filled = value.map((v, i) => (nearGap(i) ? v : NaN));
  chart.part("series").data = { time: times, usual, kept, lone, filled, dropped: dropped.value.map(onChart) };
  chart.part("gaps").data = gaps;
  byId("logger-facts").replaceChildren(element("b", `${logger.name}. `), logger.facts);
  loggerCard.dataset.logger = index;
}

function openLogger(index) {
  const { x, y } = content.loggers[index];
  map.part("chosen").data = { x: [x], y: [y] };
  showLogger(index);
  loggerHome.style.minHeight = `${loggerHome.offsetHeight}px`;
  loggerCard.classList.add("sheet");
}

function closeLogger() {
  loggerCard.classList.remove("sheet");
  loggerHome.style.minHeight = "";
  map.part("chosen").data = { x: [], y: [] };
}

const options = content.loggers.map(({ name, tag }, i) => new Option(tag ? `${name} · ${tag}` : name, i));
byId("logger").append(...options.sort((a, b) => compare(a.text, b.text)));
byId("logger").onchange = (event) => (loggerCard.classList.contains("sheet") ? openLogger : showLogger)(+event.target.value);
byId("record").ondblclick = () => chart.plot.reset.emit();
byId("close-logger").onclick = closeLogger;
document.querySelector("a[href='#loggers']").onclick = closeLogger;
addEventListener("keydown", (event) => { if (event.key === "Escape") closeLogger(); });
byId("record").hidden = byId("record-key").hidden = times.length < 2;
await showLogger(content.record.first);
