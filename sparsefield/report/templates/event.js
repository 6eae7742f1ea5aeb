(() => {
  const data = JSON.parse(document.getElementById("event-data").textContent);
  const snapshot = document.getElementById("snapshot");
  const slider = document.getElementById("threshold");
  const figures = document.querySelectorAll(".maps figure");
  const PIXELS = 640;
  const span = (values) => [Math.min(...values), Math.max(...values)];
  const [[west, east], [south, north]] = [0, 1].map((axis) => span(data.points.map((p) => p[axis])));
  const margin = Math.max(...data.cell);
  const scale = PIXELS / (Math.max(east - west, north - south) + 2 * margin);
  const place = ([x, y]) => [(x - west + margin) * scale, (north - y + margin) * scale];

  // The normal distribution function, by Abramowitz and Stegun's formula 26.2.16.
  function chance(mean, std, threshold) {
    if (std === 0) return Number(mean > threshold);
    const z = (mean - threshold) / std;
    const t = 1 / (1 + 0.33267 * Math.abs(z));
    const tail = 0.3989423 * Math.exp(-z * z / 2) * t * (0.4361836 + t * (0.937298 * t - 0.1201676));
    return z > 0 ? 1 - tail : tail;
  }

  function dot(context, point, radius) {
    context.beginPath();
    context.arc(...place(point), radius, 0, 2 * Math.PI);
    context.fill();
    context.stroke();
  }

  function paint(figure, chances, words) {
    const canvas = figure.querySelector("canvas");
    [canvas.width, canvas.height] = place([east + margin, south - margin]).map(Math.ceil);
    const context = canvas.getContext("2d");
    const [width, height] = data.cell.map((size) => size * scale + 1);
    chances.forEach((value, node) => {
      if (value === null) return;
      context.fillStyle = data.ramp[Math.round(value * (data.ramp.length - 1))];
      const [x, y] = place(data.points[node]);
      if (data.round) dot(context, data.points[node], 0.75 * width);
      else context.fillRect(x - width / 2, y - height / 2, width, height);
    });
    context.fillStyle = "#fff";
    context.lineWidth = 1.5;
    data.sensors.forEach((point) => dot(context, point, 4.5));
    const known = chances.filter((value) => value !== null);
    const share = 100 * known.reduce((a, b) => a + b, 0) / known.length;
    figure.querySelector(".share").textContent =
      `${share.toFixed(1)}% of the ${data.round ? "sites" : "area"} ${words}`;
  }

  function draw(threshold) {
    const row = snapshot.selectedIndex;
    document.getElementById("threshold-value").textContent = Number(threshold.toPrecision(5));
    paint(figures[0], data.truth[row].map((v) => (v === null ? null : Number(v > threshold))), "passed");
    data.predictions.forEach(([means, stds], index) => {
      const chances = means[row].map((mean, node) => chance(mean, stds[row][node], threshold));
      paint(figures[index + 1], chances, "expected to pass");
    });
  }

  function showSnapshot() {
    const row = snapshot.selectedIndex;
    const [low, high] = span(data.truth[row].filter((value) => value !== null));
    // Even at the slider's ends, some of the area passes and some does not.
    const inset = (high - low) / 1000;
    Object.assign(slider, { min: low + inset, max: high - inset });
    slider.value = data.thresholds[row];
    draw(data.thresholds[row]);
  }

  snapshot.addEventListener("change", showSnapshot);
  slider.addEventListener("input", () => draw(Number(slider.value)));
  showSnapshot();
})();
