// The view that both maps share, and where each road lies in it.

const LANE_METRES = 3.2;

class View {
  constructor(scene) {
    this.scene = scene;
    this.bounds = extent(scene.points);
    const lengths = scene.ids.map((_, road) => pathLength(this.own(road)));
    const streets = lengths.filter((length, road) => length > 0 && !scene.connector[road]);
    this.typical = median(streets) || 1;
    this.typicalLanes = median(scene.lanes.filter((_, road) => !scene.connector[road])) || 1;
    this.reset();
  }

  own(road) {
    const { points, firstPoint } = this.scene;
    return points.subarray(2 * firstPoint[road], 2 * firstPoint[road + 1]);
  }

  reset() {
    this.move(this.bounds.x, this.bounds.y, 1);
  }

  move(x, y, zoom) {
    const { bounds } = this;
    const reach = Math.max(bounds.width, bounds.height) * 0.6;
    this.x = clamp(x, bounds.x - reach, bounds.x + reach);
    this.y = clamp(y, bounds.y - reach, bounds.y + reach);
    Object.assign(this, { zoom: clamp(zoom, 0.5, 4000), placed: null });
  }

  /** Pixels to a unit of the scene, at zoom 1. */
  get fit() {
    const { bounds, width, height } = this;
    const margin = this.scene.ids.length <= 100 ? 64 : 24;
    const across = Math.max(width - margin, 1) / bounds.width;
    return Math.min(across, Math.max(height - margin, 1) / bounds.height);
  }

  get scale() {
    return this.fit * this.zoom;
  }

  resize(width, height) {
    if (width !== this.width || height !== this.height) {
      Object.assign(this, { width, height, placed: null });
    }
  }

  pan(dx, dy) {
    this.move(this.x - dx / this.scale, this.y + dy / this.scale, this.zoom);
  }

  /** Zoom while the place under the pixel stays there. */
  zoomAt(factor, x = this.width / 2, y = this.height / 2) {
    const zoom = clamp(this.zoom * factor, 0.5, 4000);
    const shift = (1 - this.zoom / zoom) / this.scale;
    this.move(this.x + (x - this.width / 2) * shift, this.y - (y - this.height / 2) * shift, zoom);
  }

  /** Bring a road to the middle, with its neighbours. */
  focus(road) {
    const { x, y, width, height } = extent(this.own(road));
    const span = Math.max(2.5 * width, 2.5 * height, 8 * this.typical);
    const zoom = Math.min(this.width, this.height) / span / this.fit;
    if (zoom > 1.2) this.move(x, y, zoom);
    else this.reset();
  }

  pixel(x, y) {
    const { scale } = this;
    return [this.width / 2 + (x - this.x) * scale, this.height / 2 - (y - this.y) * scale];
  }

  /** Lay the roads out for a run's movements. */
  setStreets(streets) {
    Object.assign(this, { streets, placed: null });
  }

  /** The pixels across one lane if single lanes are drawn, and otherwise 0. */
  get lane() {
    if (!this.streets.movements.length) return 0;
    const real = this.scene.metres ? (LANE_METRES * this.scale) / this.scene.metres : 0;
    const legible = Math.min(0.035 * this.typical * this.scale, this.scene.metres ? 8 : 20);
    const lane = Math.min(Math.max(real, legible), 26);
    return lane >= 4 ? lane : 0;
  }

  /** Each road as a `Strip`, or null if it is out of sight. */
  get strips() {
    if (this.placed) return this.placed;
    const { scene, streets, lane } = this;
    const widest = clamp(Math.min(this.width, this.height) / 15, 14, 34);
    const crowded = scene.side.some((side) => side) ? 0.07 : 0.14;
    // A motorway on its own has room to either side, however short its stretches are.
    const least = this.bounds.height < this.bounds.width / 12 ? 8 : scene.ids.length < 300 ? 2.5 : 1.5;
    const usual = clamp(this.typical * this.scale * crowded, least, widest);
    const setBack = this.typical * this.scale * crowded < 5 ? 0 : crowded < 0.1 ? usual * 1.1 : usual * 1.05;
    this.placed = scene.ids.map((_, road) => {
      const own = this.own(road);
      const points = [];
      for (let k = 0; k < own.length; k += 2) points.push(...this.pixel(own[k], own[k + 1]));
      const box = extent(points);
      const beyond = (middle, size, all) => Math.abs(middle - all / 2) > (size + all) / 2 + 150;
      if (beyond(box.x, box.width, this.width) || beyond(box.y, box.height, this.height)) return null;
      const lanes = clamp(Math.sqrt(scene.lanes[road] / this.typicalLanes), 0.7, 1.5);
      const full = lane ? lane * streets.lanes[road] : usual * lanes;
      const width = scene.connector[road] ? Math.min(usual, 1) : full;
      // In pixels, so that opposite directions stay apart at every zoom.
      const apart = lane ? lane * streets.median[road] : Math.max(0.3, usual / 10);
      const [start, end] = [0, 1].map((far) => {
        const node = scene.ends[2 * road + far];
        if (!lane) return scene.junction[node] ? setBack : 0;
        // A road's own shape may already stop short of its node.
        const [x, y] = this.pixel(scene.nodes[2 * node], scene.nodes[2 * node + 1]);
        const short = Math.hypot(points.at(-2 * far) - x, points.at(1 - 2 * far) - y);
        return Math.max(lane * streets.reach[node] - short, 0);
      });
      const aside = streets.hand * scene.side[road] * (width / 2 + apart);
      return new Strip(points, aside, width, start, end, lane ? 1 / 3 : 1 / 5);
    });
    return this.placed;
  }

  /** The road nearest to a pixel and the share of its length there, if one is near. */
  roadAt(x, y) {
    let [best, found] = [8, null];
    this.strips.forEach((strip, road) => {
      if (!strip) return;
      const { distance, share } = strip.nearest(x, y);
      const outside = distance - strip.width / 2 + (this.scene.connector[road] ? 4 : 0);
      if (outside < best) [best, found] = [outside, { road, share }];
    });
    return found;
  }
}

/** A road on the screen. Its traffic is drawn between the set-backs that keep junctions clear. */
class Strip {
  constructor(points, aside, width, start, end, most) {
    Object.assign(this, { width, outward: Math.sign(aside) });
    this.pieces = [];
    const corners = shifted(points, aside);
    let from = 0;
    for (let k = 0; k + 2 < corners.length; k += 2) {
      const [x, y] = [corners[k], corners[k + 1]];
      const [dx, dy] = [corners[k + 2] - x, corners[k + 3] - y];
      const length = Math.hypot(dx, dy);
      if (length) this.pieces.push({ x, y, dx: dx / length, dy: dy / length, from, length });
      from += length;
    }
    if (!from) this.pieces.push({ x: points[0], y: points[1], dx: 1, dy: 0, from, length: 0 });
    this.whole = from;
    this.start = Math.min(start, from * most);
    this.length = from - this.start - Math.min(end, from * most);
  }

  /** The point and the direction at a share of the road's length, and pixels to its right. */
  at(share, aside = 0) {
    const distance = this.start + share * this.length;
    const piece = this.pieces.findLast((piece) => piece.from <= distance) ?? this.pieces[0];
    const { dx, dy } = piece;
    const into = distance - piece.from;
    return { x: piece.x + dx * into - dy * aside, y: piece.y + dy * into + dx * aside, dx, dy };
  }

  /** Add the stretch between two distances, in pixels from the road's node, to a path. */
  trace(path, from = 0, to = this.whole) {
    let begun = false;
    for (const piece of this.pieces) {
      if (piece.from + piece.length < from) continue;
      if (piece.from > to) break;
      const [a, b] = [Math.max(from - piece.from, 0), Math.min(to - piece.from, piece.length)];
      if (!begun) path.moveTo(piece.x + piece.dx * a, piece.y + piece.dy * a);
      path.lineTo(piece.x + piece.dx * b, piece.y + piece.dy * b);
      begun = true;
    }
  }

  /** The points of a line beside the middle, between two shares of the road's length. */
  beside(aside, from = 0, to = 1) {
    const corners = this.pieces.map((piece) => (piece.from - this.start) / this.length);
    const shares = [from, ...corners.filter((share) => from < share && share < to), to];
    const middle = shares.map((share) => this.at(share)).flatMap(({ x, y }) => [x, y]);
    const points = shifted(middle, aside);
    return shares.map((_, k) => points.slice(2 * k, 2 * k + 2));
  }

  nearest(x, y) {
    let best = { distance: Infinity };
    for (const piece of this.pieces) {
      const into = clamp((x - piece.x) * piece.dx + (y - piece.y) * piece.dy, 0, piece.length);
      const distance = Math.hypot(piece.x + piece.dx * into - x, piece.y + piece.dy * into - y);
      const share = clamp((piece.from + into - this.start) / (this.length || 1), 0, 1);
      if (distance < best.distance) best = { distance, share };
    }
    return best;
  }
}

/** A line moved to the right of its direction. */
function shifted(points, aside) {
  if (!aside) return points;
  const moved = [];
  const unit = (from, to) => {
    const [dx, dy] = [points[to] - points[from], points[to + 1] - points[from + 1]];
    const length = Math.hypot(dx, dy);
    return length ? [dx / length, dy / length] : [0, 0]; // NaN beyond the ends
  };
  for (let k = 0; k < points.length; k += 2) {
    const [[ax, ay], [bx, by]] = [unit(k - 2, k), unit(k, k + 2)];
    const mitre = aside / Math.max(1 + ax * bx + ay * by, 0.5);
    moved.push(points[k] - (ay + by) * mitre, points[k + 1] + (ax + bx) * mitre);
  }
  return moved;
}

function extent(points) {
  let [left, right, low, high] = [Infinity, -Infinity, Infinity, -Infinity];
  for (let k = 0; k < points.length; k += 2) {
    [left, right] = [Math.min(left, points[k]), Math.max(right, points[k])];
    [low, high] = [Math.min(low, points[k + 1]), Math.max(high, points[k + 1])];
  }
  const [width, height] = [right - left || 1e-6, high - low || 1e-6];
  return { x: (left + right) / 2, y: (low + high) / 2, width, height };
}

function pathLength(points) {
  let length = 0;
  for (let k = 2; k < points.length; k += 2) {
    length += Math.hypot(points[k] - points[k - 2], points[k + 1] - points[k - 1]);
  }
  return length;
}

const median = (values) => Float64Array.from(values).sort()[values.length >> 1];
