// Lanes, bays, movements and give-way lines, which appear when the map is zoomed in.

const MOST_BAYS = 16; // as in streets.py and lanes.py
const CROSSING = 255;
const [GIVE_WAY, STOP] = [1, 2];
const UNLIT = 3;
const PAINT = "#8793a1";

/** A run's movements, and the room that they need, in widths of a lane. */
class Streets {
  constructor(scene, { movements, hand, approaches }) {
    const count = scene.ids.length;
    Object.assign(this, { hand, movements: [], turning: new Set(), signs: new Set() });
    const signalled = new Set(approaches);
    this.lanes = scene.lanes.map((lanes) => clamp(Math.ceil(lanes - 1e-6), 1, 60));
    const [inner, outer] = [new Float32Array(count), new Float32Array(count)]; // bays on each side
    for (let k = 0; k < movements.length; k += 7) {
      const [road, next, first, last, bay, bend, stated] = movements.subarray(k, k + 7);
      const sign = signalled.has(road) ? 0 : stated;
      this.signs.add(sign);
      this.movements.push({ road, next, first, last, bay, bend, sign });
      this.turning.add(road);
      inner[road] = Math.max(inner[road], last + 1 - this.lanes[road]);
      outer[road] = Math.max(outer[road], -first);
    }
    if (!movements.length) return;
    // Both directions make room for the bays between them.
    const pair = (road) => [...scene.ends.subarray(2 * road, 2 * road + 2)].sort().join();
    const between = new Map();
    inner.forEach((bays, road) => between.set(pair(road), Math.max(between.get(pair(road)) ?? 0, bays)));
    this.median = inner.map((_, road) => between.get(pair(road)) / 2 + 0.12);
    this.reach = new Float32Array(scene.junction.length); // from each node to its stop lines
    scene.ends.forEach((node, k) => {
      const road = k >> 1;
      if (!scene.junction[node] || scene.connector[road]) return;
      const half = scene.side[road] ? this.median[road] + this.lanes[road] : this.lanes[road] / 2 + inner[road];
      this.reach[node] = Math.max(this.reach[node], half + outer[road] + 1);
    });
  }

  /** From the middle of a road to that of a slot, to the right. */
  aside(road, slot) {
    return this.hand * (this.lanes[road] / 2 - slot - 0.5);
  }

  /** For each movement its `Way` on the screen, or null. */
  ways({ strips, lane, scene }) {
    if (!lane) return [];
    return this.movements.map((movement) => {
      const { road, next, first, last, bend } = movement;
      if (!strips[road] || !strips[next] || scene.connector[road] || scene.connector[next]) return null;
      const top = this.lanes[next] - 1;
      const curves = [];
      for (let slot = first; slot <= last; slot++) {
        // A turn keeps to its own side of the next road.
        const onto = bend > 0.6 ? top - (last - slot) : bend < -0.6 ? slot - first : slot;
        const from = strips[road].at(1, lane * this.aside(road, slot));
        curves.push(curveBetween(from, strips[next].at(0, lane * this.aside(next, clamp(onto, 0, top)))));
      }
      return new Way(movement, curves);
    });
  }
}

/** A cubic that leaves and arrives in the roads' directions. */
function curveBetween(from, to) {
  const opposed = from.dx * to.dx + from.dy * to.dy < -0.8;
  const pull = Math.hypot(to.x - from.x, to.y - from.y) * (opposed ? 0.7 : 0.4);
  const handles = [[from.x + from.dx * pull, from.y + from.dy * pull], [to.x - to.dx * pull, to.y - to.dy * pull]];
  return { from, to, points: [[from.x, from.y], ...handles, [to.x, to.y]] };
}

/** A movement across its junction, with a curve from each of its lanes. */
class Way {
  constructor(movement, curves) {
    Object.assign(this, { movement, curves });
  }

  at(share, number) {
    const { points } = this.curves[number % this.curves.length];
    const rest = 1 - share;
    const weights = [rest ** 3, 3 * rest * rest * share, 3 * rest * share * share, share ** 3];
    return [0, 1].map((axis) => points.reduce((sum, point, k) => sum + weights[k] * point[axis], 0));
  }

  stroke(pen, colour, width, arrow = 0) {
    pen.beginPath();
    for (const { points, to } of this.curves) {
      pen.moveTo(...points[0]);
      pen.bezierCurveTo(...points.slice(1).flat());
      for (const side of arrow ? [-0.6, 0.6] : []) {
        pen.moveTo(to.x - arrow * (to.dx + side * to.dy), to.y - arrow * (to.dy - side * to.dx));
        pen.lineTo(to.x, to.y);
      }
    }
    Object.assign(pen, { strokeStyle: colour, lineWidth: width });
    pen.stroke();
  }
}

/** The bays and the ways across, as more road. */
function drawPavement(pen, { scene, view }, ways, colour, extra) {
  const { streets, lane, strips } = view;
  for (const way of ways) way?.stroke(pen, colour, lane + extra);
  for (const { road, first, bay } of streets.movements) {
    if (!bay || !strips[road]) continue;
    const [strip, from] = [strips[road], 1 - bay / scene.lengths[road]];
    const [own, beside] = [first, clamp(first, 0, streets.lanes[road] - 1)];
    const taper = strip.at(Math.max(from - (2 * lane) / strip.length, 0), lane * streets.aside(road, beside));
    line(pen, [[taper.x, taper.y], ...strip.beside(lane * streets.aside(road, own), from)], colour, lane + extra);
  }
}

/** Lane lines, and give-way and stop lines. `across` adds the movements' arrows. */
function drawMarkings(pen, { scene, view }, ways, across) {
  const { streets, lane, strips } = view;
  const edge = (road, slot) => lane * streets.aside(road, slot - 0.5);
  pen.lineCap = "butt";
  pen.setLineDash([lane * 0.8, lane * 0.8]);
  strips.forEach((strip, road) => {
    if (!strip?.length || scene.connector[road]) return;
    for (let slot = 1; slot < streets.lanes[road]; slot++) line(pen, strip.beside(edge(road, slot)), "#c3cbd5");
  });
  pen.setLineDash([]);
  for (const way of ways.filter((way) => way)) {
    const { road, first, bay, sign } = way.movement;
    if (across) way.stroke(pen, PAINT, 0.8, Math.min(lane * 0.4, 5));
    const from = 1 - bay / scene.lengths[road];
    if (bay) line(pen, strips[road].beside(edge(road, first < 0 ? first + 1 : first), from), PAINT);
    for (const { from } of way.curves) {
      if (sign === STOP) fillShape(pen, from, lane, [[0, -0.5], [0.3, -0.5], [0.3, 0.5], [0, 0.5]], INK);
      for (const aside of sign === GIVE_WAY ? [-0.25, 0.25] : []) {
        fillShape(pen, from, lane, [[0, aside], [0.6, aside - 0.22], [0.6, aside + 0.22]], INK);
      }
    }
  }
}

/** Corners as [ahead, to the right] of a place on a road, in units of `size`. */
function fillShape(pen, { x, y, dx, dy }, size, corners, colour) {
  pen.beginPath();
  for (const [ahead, aside] of corners) {
    pen.lineTo(x + size * (dx * ahead - dy * aside), y + size * (dy * ahead + dx * aside));
  }
  pen.fillStyle = colour;
  pen.fill();
}

/** A turn that may go is drawn in its light's colour. A lane that nobody may leave has a red bar. */
function drawTurnLights(pen, { lane }, ways, lights) {
  const lanes = new Map();
  ways.forEach((way, k) => {
    if (!way || lights[k] === UNLIT) return;
    if (lights[k]) way.stroke(pen, LIGHTS[lights[k]], clamp(lane / 7, 1.2, 2), Math.min(lane * 0.5, 6));
    way.curves.forEach(({ from }, rank) => {
      const key = `${way.movement.road} ${way.movement.first + rank}`;
      lanes.set(key, { from, open: lights[k] || lanes.get(key)?.open });
    });
  });
  const depth = Math.max(0.35, 2.5 / lane);
  for (const { from, open } of lanes.values()) {
    if (!open) fillShape(pen, from, lane, [[0, -0.5], [depth, -0.5], [depth, 0.5], [0, 0.5]], LIGHTS[0]);
  }
}
