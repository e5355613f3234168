// What the mouse, the fingers and the keys do to a map.

/** Drag to pan, wheel or pinch to zoom, click to pick, and the keyboard's arrows, + and −. */
function listenToMap(canvas, { view, changed, pick }) {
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
    if (!pointers.has(pointerId)) return;
    const [lastX, lastY] = pointers.get(pointerId);
    const other = [...pointers].find(([id]) => id !== pointerId)?.[1];
    const gap = (a, b) => Math.hypot(a - other[0], b - other[1]) || 1;
    if (other) view().zoomAt(gap(x, y) / gap(lastX, lastY), ...other);
    else view().pan(x - lastX, y - lastY);
    pointers.set(pointerId, [x, y]);
    travelled += Math.hypot(x - lastX, y - lastY);
    changed();
  });
  on("pointerup", (event) => {
    const found = pointers.delete(event.pointerId) && view().roadAt(event.offsetX, event.offsetY);
    if (found && travelled < 4) pick(found.road);
  });
  on("pointercancel", (event) => pointers.delete(event.pointerId));
  on("wheel", (event) => {
    event.preventDefault();
    const pixels = clamp(event.deltaY * (event.deltaMode ? 30 : 1), -300, 300);
    view().zoomAt(Math.exp(-pixels / 400), event.offsetX, event.offsetY);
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
