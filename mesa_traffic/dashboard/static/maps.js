// The two maps, with the same roads under vehicles and under densities, or a hybrid run's one.

const LIGHTS = ["#d1261c", "#f0b400", "#00a887"];
const WITH_VEHICLES = "#f3c3a0"; // round the roads that carry them in a hybrid run
const DENSITY_STEP = 4; // shades that are drawn as one, in one stroke

class Maps {
  constructor(canvases) {
    this.canvases = canvases;
    this.ground = document.createElement("canvas");
  }

  draw(state) {
    const { scene, view, run, frame } = state;
    const { micro, macro } = this.canvases;
    view.resize(micro.size.width, micro.size.height);
    if (view.strips !== this.strips || frame.road !== this.road) {
      Object.assign(this, { strips: view.strips, road: frame.road, ways: view.streets.ways(view) });
      this.drawGround(state, micro.size);
    }
    const left = fitted(micro, false);
    const right = run.microRoads ? left : fitted(macro, false);
    this.image.data.set(this.empty.data);
    stampVehicles(this.image, left.ratio, state, this.ways);
    left.pen.putImageData(this.image, 0, 0);
    if (right !== left) right.pen.putImageData(this.empty, 0, 0);
    drawDensities(right.pen, scene, view.strips, run, frame.density);
    run.scales.forEach((scale, k) => {
      const { pen } = k ? right : left;
      const lights = frame[`${scale}Lights`];
      if (k && view.lane) drawMarkings(pen, state, this.ways); // The densities have covered them.
      drawLights(pen, state, lights);
      if (view.lane) drawTurnLights(pen, view, this.ways, lights.subarray(run.approaches.length));
      drawIncidents(pen, run.incidents, view.strips, frame.time);
      drawClosures(pen, frame.closed, view.strips);
      drawLabels(pen, scene, view, frame.road);
    });
  }

  /** The empty roads, which change only with the view. */
  drawGround(state, size) {
    const { view, run } = state;
    this.ground.size = size;
    const { pen } = fitted(this.ground);
    const stroke = (strip, colour, extra) => {
      pen.beginPath();
      strip.trace(pen);
      Object.assign(pen, { strokeStyle: colour, lineWidth: strip.width + extra });
      pen.stroke();
    };
    Object.assign(pen, { lineJoin: "round", lineCap: "round" });
    const picked = this.strips[this.road];
    const strips = this.strips.filter((strip) => strip);
    const kerbs = view.lane || strips.some((strip) => strip.width > 7);
    if (picked) stroke(picked, "#8ec9f2", run.microRoads?.[this.road] && kerbs ? 15 : 9);
    this.strips.forEach((strip, road) => {
      if (strip && run.microRoads?.[road]) stroke(strip, WITH_VEHICLES, kerbs ? 9 : 4);
    });
    const layers = kerbs ? [["#c3cbd5", 2], ["#f3f5f8", 0]] : [["#dbe1e8", 0]];
    for (const [colour, extra] of layers) {
      pen.lineCap = "round";
      for (const strip of strips) stroke(strip, colour, extra);
      if (view.lane) drawPavement(pen, state, this.ways, colour, extra);
    }
    if (view.lane) drawMarkings(pen, state, this.ways, true);
    this.empty = pen.getImageData(0, 0, this.ground.width, this.ground.height);
    this.image = new ImageData(this.ground.width, this.ground.height);
  }
}

/** Stroke the cells shade by shade, the densest last, so that no jam is covered. */
function drawDensities(pen, scene, strips, { firstCell, microRoads }, density) {
  const paths = new Map();
  const level = (cell) => Math.ceil(density[cell] / DENSITY_STEP);
  strips.forEach((strip, road) => {
    if (!strip || scene.connector[road] || microRoads?.[road]) return;
    const [first, end] = [firstCell[road], firstCell[road + 1]];
    const size = strip.length / (end - first);
    for (let cell = first, next; cell < end; cell = next) {
      for (next = cell + 1; next < end && level(next) === level(cell); ) next++;
      if (!density[cell]) continue;
      const key = level(cell) * 1024 + Math.min(Math.round(strip.width * 4), 1023);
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
function drawLights(pen, { scene, view, run }, lights) {
  const { strips } = view;
  run.approaches.forEach((road, k) => {
    if (!strips[road] || scene.connector[road]) return;
    if (view.lane && view.streets.turning.has(road)) return; // Each of its turns has a light.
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

function drawIncidents(pen, incidents, strips, time) {
  for (const { road, share, start, end } of incidents) {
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

/** A no-entry sign where traffic is stopped, which is at the road's end. */
function drawClosures(pen, roads, strips) {
  for (const road of roads) {
    if (!strips[road]) continue;
    const { x, y } = strips[road].at(Math.max(1 - 10 / strips[road].length, 0.5));
    pen.beginPath();
    pen.arc(x, y, 8, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: LIGHTS[0], strokeStyle: "#fff", lineWidth: 3 });
    pen.stroke();
    pen.fill();
    pen.fillStyle = "#fff";
    pen.fillRect(x - 5, y - 1.5, 10, 3);
  }
}

/** Where a road's name goes: at the first of several places where it covers no other. */
function placeLabel(scene, strip, road, taken) {
  for (const side of scene.side[road] ? [1] : [1, -1]) {
    for (const share of [0.5, 0.3, 0.7, 0.15, 0.85]) {
      const { x, y, dx, dy } = strip.at(share);
      // A one-way road's label goes above or to the right of it, and a two-way road's on its side.
      const onRight = scene.side[road] ? strip.outward > 0 : Math.abs(dx) < 0.2 ? dy < 0 : dx < 0;
      const away = (strip.width / 2 + (Math.abs(dy) < 0.7 ? 14 : 8)) * (onRight ? side : -side);
      const [left, high] = [x - dy * away, y + dx * away];
      const top = high > -10 ? Math.max(high, 7) : high; // not cut by the map's edge
      const arrow = "→↘↓↙←↖↑↗"[(Math.round((Math.atan2(dy, dx) * 4) / Math.PI) + 8) % 8];
      const align = Math.abs(dy) < 0.3 ? "center" : left < x ? "right" : "left";
      const text = `${(scene.names[road] || scene.ids[road]).slice(0, 24)} ${arrow}`;
      const half = 3.3 * text.length;
      const middle = left + { left: half, center: 0, right: -half }[align];
      const covers = (other) =>
        Math.abs(other.middle - middle) < half + other.half && Math.abs(other.top - top) < 12;
      if (!taken.some(covers)) return { road, text, left, top, align, middle, half };
    }
  }
  return null;
}

function drawLabels(pen, scene, view, picked) {
  const taken = [];
  for (const road of new Set([picked, ...(scene.ids.length <= 12 ? scene.ids.keys() : [])])) {
    const label = view.strips[road] && placeLabel(scene, view.strips[road], road, taken);
    if (label) taken.push(label);
  }
  for (const { road, text, left, top, align } of taken) {
    write(pen, text, left, top, { align, halo: true, colour: INK, weight: road === picked ? 700 : 400 });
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
