// The vehicles on a map.

/**
 * Write the vehicles straight into the pixels. A dot has about the area of road that its agent
 * takes in a jam, so as ℓ falls the dots close up into the density.
 */
function stampVehicles(image, ratio, { scene, view, run, frame }, ways) {
  const { strips, lane, streets } = view;
  const { width, height } = image;
  const pixels = new Uint8Array(image.data.buffer); // Unclamped bytes are quicker to write.
  const smallest = frame.agents < 1000 ? 1.4 : 0.85;
  const { counts, along, across, shade, kind, slot } = frame;
  const sizes = run.classLengths.map((length) => clamp(Math.sqrt(length), 0.6, 1.35));
  const { rgb } = frame.groups ? palette(frame.groups.colours) : scene.palette;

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
    const room = lane ? spacing : spacing / Math.max(scene.lanes[road], 1);
    const breadth = lane || strip.width;
    const largest = Math.max(breadth * (lane ? 0.42 : 0.36), smallest);
    const radius = clamp(Math.sqrt((room * breadth) / 2.4), smallest, largest);
    // Dots that would hide each other in single file spread across the road.
    const abreast = scene.lanes[road] > 1 && !lane ? 1 : clamp(2.4 - (4 * room) / radius, 0, 1);
    const spread = (Math.max(breadth - 2 * radius, 0) * abreast) / 255;
    let number = 0;
    let piece = strip.pieces[0];
    for (let k = end - 1; k >= first; k--) {
      const reach = (kind ? radius * sizes[kind[k]] : radius) * ratio + 0.5;
      const crossing = slot !== undefined && slot[k] === CROSSING;
      if (crossing && lane) {
        const point = ways[Math.floor(along[k])]?.at(along[k] % 1, across[k]);
        if (point) stamp(point[0] * ratio - 0.5, point[1] * ratio - 0.5, reach, 3 * shade[k]);
        continue;
      }
      const distance = strip.start + (crossing ? 1 : along[k]) * strip.length - (lane && radius);
      while (distance > piece.from + piece.length && number + 1 < strip.pieces.length) {
        piece = strip.pieces[++number];
      }
      const into = distance - piece.from;
      const middle = lane && !scene.connector[road] ? lane * streets.aside(road, slot[k] - MOST_BAYS) : 0;
      const aside = middle + (across[k] - 127.5) * spread;
      const x = piece.x + piece.dx * into - piece.dy * aside;
      const y = piece.y + piece.dy * into + piece.dx * aside;
      stamp(x * ratio - 0.5, y * ratio - 0.5, reach, 3 * shade[k]);
    }
  }
}

