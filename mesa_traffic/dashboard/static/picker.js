// Choose or drop files, and send them in pieces.

const PIECE = 1 << 20;

async function upload(model, files) {
  const size = files.reduce((sum, file) => sum + file.size, 0);
  model.send({ type: "begin", names: files.map((file) => file.name), size });
  if (size > model.get("limit")) return; // Python words the refusal.
  for (const file of files) {
    try {
      for (let at = 0; at < file.size; at += PIECE) {
        const piece = await file.slice(at, at + PIECE).arrayBuffer();
        model.send({ type: "piece", name: file.name }, undefined, [piece]);
      }
    } catch {
      return model.send({ type: "unreadable", name: file.name });
    }
  }
  model.send({ type: "end" });
}

export default {
  render({ model, el }) {
    const input = Object.assign(document.createElement("input"), { type: "file", multiple: true });
    const label = Object.assign(document.createElement("label"), { className: "mt-picker" });
    label.title =
      "A scenario, TNTP, GMNS, SUMO, OSM, GraphML, CSV or Excel. Choose the files that belong " +
      `together at once, or a zip archive. Up to ${model.get("limit") / 1e6} MB.`;
    label.append(input, "Upload or drop files");
    let uploading = Promise.resolve();
    const take = (list) => {
      const files = [...list];
      if (files.length) uploading = uploading.then(() => upload(model, files));
      input.value = ""; // so that the same file can be chosen again once it is mended
    };
    input.addEventListener("change", () => take(input.files));
    // Anywhere on the dashboard, or a near miss would make the browser leave for the file.
    const onDrag = (event) => {
      const ours = el.closest(".mt-dashboard")?.contains(event.target);
      if (!ours || !event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      label.classList.toggle("mt-dropping", event.type === "dragover");
      if (event.type === "drop") take(event.dataTransfer.files);
    };
    const types = ["dragover", "dragleave", "drop"];
    for (const type of types) document.addEventListener(type, onDrag);
    el.append(label);
    return () => types.forEach((type) => document.removeEventListener(type, onDrag));
  },
};
