// The map is drawn in Web Mercator, to fit a street map, but every value is read from its own cell.
const grid = content.grid;
const [west, south, east, north] = grid.box;
const nodeOfCell = await integers(grid.nodes);
const unfamiliar = grid.unfamiliar && (await integers(grid.unfamiliar));

function nodeAt(x, y) {
  const last = grid.knots - 1;
  const u = ((x - west) / (east - west)) * last;
  const v = ((y - south) / (north - south)) * last;
  if (!(u >= 0 && u < last && v >= 0 && v < last)) return -1;
  const a = u % 1, b = v % 1, k = Math.floor(v) * grid.knots + Math.floor(u), up = k + grid.knots;
  const blend = (at) => Math.floor((1 - b) * ((1 - a) * at[k] + a * at[k + 1]) + b * ((1 - a) * at[up] + a * at[up + 1]));
  const row = blend(grid.rows), column = blend(grid.columns);
  const [height, width] = grid.shape;
  return row < 0 || row >= height || column < 0 || column >= width ? -1 : nodeOfCell[row * width + column];
}

// The colour of each node as RGBA in one integer.
function colourNodes(values, ramp, [low, high]) {
  const colours = ramp.map((hex) => {
    const [r, g, b] = [1, 3, 5].map((i) => parseInt(hex.slice(i, i + 2), 16));
    return (255 << 24) | (b << 16) | (g << 8) | r;
  });
  const last = colours.length - 1;
  return Uint32Array.from(values, (v) =>
    Number.isNaN(v) ? 0 : colours[Math.max(0, Math.min(last, Math.round(((v - low) / (high - low)) * last)))]);
}

// The nodes under a picture of some part of the map, whose first row is the southmost.
function sampleNodes([left, bottom, right, top], width, height) {
  const nodes = new Int32Array(width * height);
  for (let j = 0, k = 0; j < height; j++) {
    const y = bottom + ((j + 0.5) / height) * (top - bottom);
    for (let i = 0; i < width; i++) nodes[k++] = nodeAt(left + ((i + 0.5) / width) * (right - left), y);
  }
  return { nodes, width, height, box: [left, bottom, right, top] };
}

function picture({ nodes, width, height }, colours, hatched) {
  const pixels = new Uint32Array(nodes.length);
  for (let k = 0; k < nodes.length; k++) {
    const node = nodes[k];
    if (node < 0) continue;
    const onHatch = hatched && unfamiliar[node] && ((k % width) + Math.floor(k / width)) % 7 === 0;
    pixels[k] = onHatch ? 0xff33271b : colours[node];
  }
  return Bokeh.require("core/util/ndarray").ndarray(pixels, { dtype: "uint32", shape: [height, width] });
}
