// The two maps: the same roads under vehicles and under densities.

const LIGHTS = ["#d1261c", "#f0b400", "#00a887"];
const DENSITY_STEP = 4; // shades that are drawn as one, in one stroke

class Maps {
  constructor(canvases) {
    this.canvases = canvases;
    this.ground = document.createElement("canvas");
  }

  draw({ scene, view, run, frame }) {
    const { micro, macro } = this.canvases;
    view.resize(micro.size.width, micro.size.height);
    if (view.strips !== this.strips || frame.road !== this.road) {
      Object.assign(this, { strips: view.strips, road: frame.road });
      this.drawGround(scene, micro.size);
    }
    const [left, right] = [fitted(micro, false), fitted(macro, false)];
    this.image.data.set(this.empty.data);
    stampVehicles(this.image, left.ratio, scene, view.strips, run, frame);
    left.pen.putImageData(this.image, 0, 0);
    right.pen.putImageData(this.empty, 0, 0);
    drawDensities(right.pen, scene, view.strips, run.firstCell, frame.density);
    for (const { pen } of [left, right]) {
      drawLights(pen, scene, view.strips, frame.lights);
      drawIncidents(pen, scene, view.strips, frame.time);
      drawLabels(pen, scene, view, frame.road);
    }
  }

  /** The empty roads, which change only with the view. */
  drawGround(scene, size) {
    this.ground.size = size;
    const { pen } = fitted(this.ground);
    const stroke = (strip, colour, extra, from, to) => {
      pen.beginPath();
      strip.trace(pen, from, to);
      Object.assign(pen, { strokeStyle: colour, lineWidth: strip.width + extra });
      pen.stroke();
    };
    Object.assign(pen, { lineJoin: "round", lineCap: "round" });
    const picked = this.strips[this.road];
    if (picked) stroke(picked, "#8ec9f2", 9);
    const strips = this.strips.filter((strip) => strip);
    const kerbs = strips.some((strip) => strip.width > 7);
    if (kerbs) for (const strip of strips) stroke(strip, "#c3cbd5", 2);
    for (const strip of strips) stroke(strip, kerbs ? "#f3f5f8" : "#dbe1e8", 0);
    this.empty = pen.getImageData(0, 0, this.ground.width, this.ground.height);
    this.image = new ImageData(this.ground.width, this.ground.height);
  }
}

/**
 * Write the vehicles straight into the pixels. A dot has about the area of road that its agent
 * takes in a jam, so as ℓ falls the dots close up into the density.
 */
function stampVehicles(image, ratio, scene, strips, run, frame) {
  const { width, height } = image;
  const pixels = new Uint8Array(image.data.buffer); // Unclamped bytes are quicker to write.
  const smallest = frame.agents < 1000 ? 1.4 : 0.85;
  const { counts, along, across, shade } = frame;
  const { rgb } = frame.paths ? palette(frame.paths.colours) : scene.palette;

  const stamp = (x, y, reach, colour) => {
    const left = Math.max(Math.ceil(x - reach), 0) | 0;
    const right = Math.min(Math.floor(x + reach), width - 1) | 0;
    const bottom = Math.min(Math.floor(y + reach), height - 1) | 0;
    for (let row = Math.max(Math.ceil(y - reach), 0) | 0; row <= bottom; row++) {
      for (let column = left; column <= right; column++) {
        const inside = reach - Math.sqrt((column - x) * (column - x) + (row - y) * (row - y));
        if (inside <= 0) continue;
        const cover = inside < 1 ? (inside * 256) | 0 : 256;
        const at = 4 * (row * width + column);
        pixels[at] += ((rgb[colour] - pixels[at]) * cover) >> 8;
        pixels[at + 1] += ((rgb[colour + 1] - pixels[at + 1]) * cover) >> 8;
        pixels[at + 2] += ((rgb[colour + 2] - pixels[at + 2]) * cover) >> 8;
      }
    }
  };

  for (let road = 0, end = 0; road < counts.length; road++) {
    const [first, strip] = [end, strips[road]];
    end += counts[road];
    if (!strip || first === end) continue;
    const spacing = (run.length * frame.stride * strip.length) / scene.lengths[road];
    const room = spacing / Math.max(scene.lanes[road], 1);
    const largest = Math.max(strip.width * 0.36, smallest);
    const radius = clamp(Math.sqrt((room * strip.width) / 2.4), smallest, largest);
    // Dots that would hide each other in single file spread across the road.
    const abreast = scene.lanes[road] > 1 ? 1 : clamp(2.4 - (4 * room) / radius, 0, 1);
    const spread = (Math.max(strip.width - 2 * radius, 0) * abreast) / 255;
    let number = 0;
    let piece = strip.pieces[0];
    for (let k = end - 1; k >= first; k--) {
      const distance = strip.start + along[k] * strip.length;
      while (distance > piece.from + piece.length && number + 1 < strip.pieces.length) {
        piece = strip.pieces[++number];
      }
      const into = distance - piece.from;
      const aside = (across[k] - 127.5) * spread;
      const x = piece.x + piece.dx * into - piece.dy * aside;
      const y = piece.y + piece.dy * into + piece.dx * aside;
      stamp(x * ratio - 0.5, y * ratio - 0.5, radius * ratio + 0.5, 3 * shade[k]);
    }
  }
}

/** Stroke the cells shade by shade, the densest last, so that no jam is covered. */
function drawDensities(pen, scene, strips, firstCell, density) {
  const paths = new Map();
  const level = (cell) => Math.ceil(density[cell] / DENSITY_STEP);
  strips.forEach((strip, road) => {
    if (!strip || scene.connector[road]) return;
    const [first, end] = [firstCell[road], firstCell[road + 1]];
    const size = strip.length / (end - first);
    for (let cell = first, next; cell < end; cell = next) {
      for (next = cell + 1; next < end && level(next) === level(cell); ) next++;
      if (!density[cell]) continue;
      const key = level(cell) * 1024 + Math.round(strip.width * 4);
      if (!paths.has(key)) paths.set(key, new Path2D());
      // A little overlap hides the seams between cells.
      const from = strip.start + (cell - first) * size - 0.5;
      strip.trace(paths.get(key), from, from + (next - cell) * size + 1);
    }
  });
  Object.assign(pen, { lineCap: "butt", lineJoin: "bevel" });
  for (const key of [...paths.keys()].sort((a, b) => a - b)) {
    pen.strokeStyle = scene.palette.css[((key >> 10) - 0.5) * DENSITY_STEP];
    pen.lineWidth = (key & 1023) / 4;
    pen.stroke(paths.get(key));
  }
}

/** Red is a bar across the road and green an arrow, so that shape tells them apart too. */
function drawLights(pen, scene, strips, lights) {
  scene.approaches.forEach((road, k) => {
    if (!strips[road] || scene.connector[road]) return;
    const { x, y, dx, dy } = strips[road].at(1);
    const half = Math.max(strips[road].width / 2 + 1, 3);
    const depth = clamp(half * 0.7, 2.5, 7);
    const bar = [[0, -half], [depth, -half], [depth, half], [0, half]];
    const arrow = [[0, -half], [Math.min(1.4 * half, 14), 0], [0, half]];
    pen.beginPath();
    for (const [ahead, aside] of lights[k] ? arrow : bar) {
      pen.lineTo(x + dx * ahead - dy * aside, y + dy * ahead + dx * aside);
    }
    pen.closePath();
    Object.assign(pen, { fillStyle: LIGHTS[lights[k]], strokeStyle: "#fff", lineWidth: 1.5 });
    pen.stroke();
    pen.fill();
  });
}

function drawIncidents(pen, scene, strips, time) {
  for (const { road, share, start, end } of scene.incidents) {
    if (!strips[road]) continue;
    const active = start <= time && (end === null || time < end);
    const { x, y, dx, dy } = strips[road].at(share);
    const half = strips[road].width / 2 + 2;
    const [signX, signY] = [x - dy * (half + 13), y + dx * (half + 13)];
    pen.setLineDash(active ? [] : [2, 2]);
    line(pen, [[x + dy * half, y - dx * half], [signX, signY]], active ? INK : MUTED, 1 + active);
    pen.setLineDash([]);
    const corners = [[0, -10], [10, 7], [-10, 7], [0, -10]];
    line(pen, corners.map(([a, b]) => [signX + a, signY + b]), active ? INK : "#9aa5b1", 3);
    pen.fillStyle = active ? "#ffd21f" : "#fff";
    pen.fill();
    write(pen, "!", signX, signY + 2, { colour: active ? INK : MUTED, weight: 700 });
  }
}

function drawLabels(pen, scene, view, picked) {
  const taken = [];
  for (const road of new Set([picked, ...(scene.ids.length <= 12 ? scene.ids.keys() : [])])) {
    const strip = view.strips[road];
    if (!strip) continue;
    const { x, y, dx, dy } = strip.at(0.5);
    // A one-way road's label goes above or to the right of it, and a two-way road's on its side.
    const onRight = scene.side[road] || (Math.abs(dx) < 0.2 ? dy < 0 : dx < 0);
    const away = (strip.width / 2 + (Math.abs(dy) < 0.7 ? 14 : 8)) * (onRight ? 1 : -1);
    const [labelX, labelY] = [x - dy * away, y + dx * away];
    const arrow = "→↘↓↙←↖↑↗"[(Math.round((Math.atan2(dy, dx) * 4) / Math.PI) + 8) % 8];
    const align = Math.abs(dy) < 0.3 ? "center" : labelX < x ? "right" : "left";
    const looks = { align, halo: true, colour: INK, weight: road === picked ? 700 : 400 };
    const text = `${scene.ids[road].slice(0, 24)} ${arrow}`;
    const half = 3.3 * text.length;
    const middle = labelX + { left: half, center: 0, right: -half }[align];
    const covers = ([a, b, other]) => Math.abs(a - middle) < half + other && Math.abs(b - labelY) < 12;
    if (taken.some(covers)) continue;
    taken.push([middle, labelY, half]);
    write(pen, text, labelX, labelY, looks);
  }
  if (scene.metres) {
    const metres = roundUp((40 * scene.metres) / view.scale);
    const [right, y] = [12 + (metres / scene.metres) * view.scale, view.height - 9.5];
    line(pen, [[12, y - 4], [12, y], [right, y], [right, y - 4]], MUTED);
    write(pen, lengthText(metres), right + 5, y - 2, { align: "left", halo: true });
  } else {
    write(pen, "not to scale", 12, view.height - 12, { align: "left", halo: true });
  }
}

/** Drag to pan, wheel or pinch to zoom, click to pick, and the keyboard's arrows, + and −. */
function listenToMap(canvas, { view, changed, pick, hover }) {
  const pointers = new Map();
  let travelled = 0;
  const on = (type, handler) =>
    canvas.addEventListener(type, (event) => view()?.width && handler(event), { passive: false });
  on("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
    travelled = 0;
  });
  on("pointermove", ({ pointerId, offsetX: x, offsetY: y }) => {
    if (!pointers.has(pointerId)) return hover(view().roadAt(x, y), x, y);
    const [lastX, lastY] = pointers.get(pointerId);
    const other = [...pointers].find(([id]) => id !== pointerId)?.[1];
    const gap = (a, b) => Math.hypot(a - other[0], b - other[1]) || 1;
    if (other) view().zoomAt(gap(x, y) / gap(lastX, lastY), ...other);
    else view().pan(x - lastX, y - lastY);
    pointers.set(pointerId, [x, y]);
    travelled += Math.hypot(x - lastX, y - lastY);
    hover(null);
    changed();
  });
  on("pointerup", (event) => {
    const found = pointers.delete(event.pointerId) && view().roadAt(event.offsetX, event.offsetY);
    if (found && travelled < 4) pick(found.road);
  });
  on("pointercancel", (event) => pointers.delete(event.pointerId));
  on("pointerleave", () => hover(null));
  on("wheel", (event) => {
    event.preventDefault();
    const pixels = clamp(event.deltaY * (event.deltaMode ? 30 : 1), -300, 300);
    view().zoomAt(Math.exp(-pixels / 400), event.offsetX, event.offsetY);
    hover(null);
    changed();
  });
  on("keydown", (event) => {
    const pans = { ArrowLeft: [40, 0], ArrowRight: [-40, 0], ArrowUp: [0, 40], ArrowDown: [0, -40] };
    const zooms = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 };
    if (event.ctrlKey || event.metaKey || !(event.key in pans || event.key in zooms)) return;
    if (event.key in pans) view().pan(...pans[event.key]);
    else view().zoomAt(zooms[event.key]);
    event.preventDefault();
    event.stopPropagation();
    changed();
  });
}
