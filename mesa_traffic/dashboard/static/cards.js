// The stage's three cards. Each makes its elements, fits them to a run, and draws a frame.

const TOTALS = {
  asked: "asked",
  waiting: "waiting",
  on_road: "on the road",
  arrived: "arrived",
  vehicle_hours: "vehicle-hours",
  before: "before change",
};
const LISTED_ROADS = 3000;

const header = (...children) => element("header", {}, ...children);
const aside = (more = "") => element("span", { class: `mt-aside ${more}` });

class MapCard {
  constructor(stage) {
    const { send } = stage;
    this.switching = element("input", { type: "checkbox", checked: "" });
    const holders = Object.entries({ micro: "Map of vehicles", macro: "Map of density" }).map(([name, label]) => {
      const holder = stage.canvas(name, label);
      const canvas = stage.canvases[name];
      canvas.tabIndex = 0;
      canvas.read = (x, y) => stage.state.frame && this.read(stage.state, x, y);
      listenToMap(canvas, {
        view: () => stage.state.frame && stage.state.view,
        changed: () => stage.redraw(),
        pick: (road) => send({ type: this.switches(stage.state) ? "switch" : "pick", road }),
      });
      return holder;
    });
    Object.assign(this, { maps: new Maps(stage.canvases), agents: aside("mt-agents"), cells: aside() });
    this.titles = [element("h2", {}, "Vehicles"), element("h2", {}, "Density ω")];
    this.switch = element("label", { class: "mt-switch", hidden: "" }, this.switching, "A click changes a road's scale");
    this.colour = element("select", { "aria-label": "Colour the vehicles by" });
    this.colour.addEventListener("change", () => send({ type: "colour", by: this.colour.value }));
    const zoom = [
      stage.button("−", "Zoom out", ({ view }) => view.zoomAt(1 / 1.6)),
      stage.button("+", "Zoom in", ({ view }) => view.zoomAt(1.6)),
      stage.button("Fit", "Fit the whole network", ({ view }) => view.reset()),
    ];
    this.key = element("div", { class: "mt-key" });
    this.root = element(
      "section",
      { class: "mt-card mt-maps" },
      header(this.titles[0], this.agents, this.colour),
      header(this.titles[1], this.cells, this.switch, ...zoom),
      ...holders,
      element("footer", {}, this.key, stage.canvas("bar", "Colour scale of density and speed")),
    );
  }

  switches({ run }) {
    return run.microRoads && this.switching.checked;
  }

  fit({ run }) {
    const hybrid = Boolean(run.microRoads);
    setText(this.titles[0], hybrid ? "Vehicles and density" : "Vehicles");
    this.titles[1].hidden = this.cells.hidden = hybrid;
    this.switch.hidden = !hybrid;
    const ways = ["speed", "path", ...(run.classLengths.length ? ["class"] : [])];
    this.colour.replaceChildren(...ways.map((by) => new Option(`by ${by}`, by)));
    this.keyShown = null;
  }

  read(state, x, y) {
    const { scene, run, frame, view } = state;
    const { road, share } = (view.width && view.roadAt(x, y)) || {};
    if (road === undefined) return "";
    const cell = run.firstCell[road] + partAt(run.firstCell[road + 1] - run.firstCell[road], share);
    const name = [scene.ids[road], scene.names[road]].filter((text) => text).join(", ");
    const [symbol, other] = run.microRoads?.[road] ? ["Ψ", "a density"] : ["ω", "vehicles"];
    const value = `${symbol} = ${(frame.density[cell] / 255).toFixed(2)} at ${lengthText(share * scene.lengths[road])}`;
    return `Road ${name}\n${value}${this.switches(state) ? `\nClick for ${other}` : ""}`;
  }

  draw(state, canvases) {
    const { run, frame } = state;
    this.maps.draw(state);
    drawColourBar(canvases.bar, state);
    const sample = frame.stride > 1 ? `, 1 in ${frame.stride} drawn` : "";
    const roads = run.microRoads ? ` on ${counted(run.microRoads.reduce((a, b) => a + b), "road")}` : "";
    setText(this.agents, counted(frame.agents, "agent") + roads + sample);
    setText(this.cells, counted(frame.density.length, "cell"));
    const entries = keyEntries(state);
    if (this.keyShown === (this.keyShown = JSON.stringify([entries, frame.groups?.by]))) return;
    const entry = ([mark, colour, text]) =>
      element("span", {}, element("i", { style: `color: ${colour}` }, mark), text);
    this.key.replaceChildren(...entries.map(entry));
    this.colour.value = frame.groups?.by ?? "speed";
  }
}

/** What the marks on the maps mean or, if there are none, how to use the maps. */
function keyEntries({ view, run, frame }) {
  const { names = [], count, colours, by } = frame.groups ?? {};
  const entries = names.map((name, k) => ["●", colours[k], name]);
  if (count > names.length) {
    const groups = by === "path" ? "paths" : "classes";
    entries.push(["●", colours[0], `${whole.format(count)} ${groups} share ${colours.length} colours`]);
  }
  if (run.microRoads) entries.push(["■", WITH_VEHICLES, "roads with vehicles"]);
  if (run.approaches.length) entries.push(["▮", LIGHTS[0], "red"], ["►", LIGHTS[2], "green"]);
  if (run.turnSignals) entries.push(["►", LIGHTS[1], view.lane ? "green, but give way" : "some turns"]);
  if (view.lane) {
    const signs = view.streets.signs;
    if (signs.has(GIVE_WAY)) entries.push(["▾▾", INK, "give way"]);
    if (signs.has(STOP)) entries.push(["▬", INK, "stop"]);
  } else if (view.streets.movements.length) {
    entries.push(["", "", "Zoom in for lanes and turns."]);
  }
  if (run.incidents.length) entries.push(["▲", "#e0b000", "incident, filled while it lasts"]);
  if (frame.closed.length) entries.push(["●", LIGHTS[0], "closed"]);
  return entries.length ? entries : [["", "", "Drag to pan, scroll to zoom, click to pick a road."]];
}

class RoadCard {
  constructor(stage) {
    const { send } = stage;
    this.roads = element("select", { "aria-label": "Picked road" });
    this.roads.addEventListener("change", () => {
      stage.state.view.focus(Number(this.roads.value));
      send({ type: "pick", road: Number(this.roads.value) });
    });
    this.facts = aside();
    this.close = stage.button("Close road", "", ({ frame }) => send({ type: "close", road: frame.road }));
    const jam = stage.button("Find the jam", "", ({ frame, jamRoad }) =>
      send({ type: "jam", next: jamRoad === frame.road }),
    );
    this.root = element(
      "section",
      { class: "mt-card mt-road" },
      header(element("h2", {}, "Road"), this.roads, this.facts, this.close, jam),
      stage.canvas("profile", "Ψ over ω along the picked road"),
      stage.canvas("spacetime", "Space-time diagrams of the picked road"),
    );
  }

  fit({ scene, run }) {
    this.close.hidden = !run.closable;
    if (this.scene === (this.scene = scene)) return;
    const listed = scene.ids.length <= LISTED_ROADS ? scene.ids : [];
    this.roads.replaceChildren(...listed.map((id, road) => new Option(id, road)));
    this.shownRoad = null;
  }

  draw(state, canvases) {
    const { scene, frame } = state;
    const { road } = frame;
    drawProfile(canvases.profile, state);
    drawSpaceTime(canvases.spacetime, state);
    setText(this.close, frame.closed.includes(road) ? "Reopen road" : "Close road");
    if (this.shownRoad === (this.shownRoad = road)) return;
    if (scene.ids.length > LISTED_ROADS) this.roads.replaceChildren(new Option(scene.ids[road], road));
    this.roads.value = road;
    const lanes = `${brief.format(scene.lanes[road])} lane${scene.lanes[road] === 1 ? "" : "s"}`;
    const speed = `${brief.format(3.6 * scene.speeds[road])} km/h`;
    const facts = [scene.names[road], lengthText(scene.lengths[road]), lanes, speed];
    setText(this.facts, facts.filter((text) => text).join(" · "));
  }
}

/** The whole network in time with its totals or, where there are stations, their speeds. */
class TotalsCard {
  constructor(stage) {
    Object.assign(this, { title: element("h2"), formula: aside(), table: element("table") });
    this.distance = element("b", { class: "mt-distance-now" });
    this.distance.title = "0% if vehicles and density agree in every cell, and 200% if they share none";
    this.chart = element("select", { "aria-label": "Chart" }, new Option("Speeds at the stations"), new Option());
    this.chart.addEventListener("change", () => {
      this.fit(stage.state);
      stage.measure();
      stage.redraw();
    });
    this.root = element(
      "section",
      { class: "mt-card mt-agreement" },
      header(this.title, this.chart, this.formula, this.distance),
      stage.canvas("distance", "The whole network in time"),
      stage.canvas("stations", "Measured and simulated speeds at the stations"),
      this.table,
    );
  }

  fit({ run }) {
    const title = run.microRoads ? "Traffic on the roads" : "Distance between the scales";
    for (const node of [this.title, this.chart.options[1]]) setText(node, title);
    this.speeds = Boolean(run.stations) && !this.chart.selectedIndex;
    this.root.classList.toggle("mt-speeds", this.speeds);
    [this.title.hidden, this.chart.hidden] = [Boolean(run.stations), !run.stations];
    const titles = run.scales.map((scale) => element("th", { class: `mt-of-${scale}` }, SCALE_WORDS[scale]));
    this.rows = Object.entries(TOTALS).map(([name, title]) =>
      element("tr", { "data-total": name }, element("th", {}, title), ...titles.map(() => element("td"))),
    );
    this.rows.at(-1).title = "Vehicle-hours at this time, before the last change of the traffic";
    this.table.replaceChildren(element("tr", {}, element("td"), ...titles), ...this.rows);
  }

  draw(state, canvases) {
    const { run, frame, series } = state;
    setText(this.distance, run.microRoads || this.speeds ? "" : percent(series.distances.at(-1)));
    if (this.speeds) {
      drawStations(canvases.stations, state);
      const errors = Object.values(state.simulated.speedErrors).map((error) => error.toFixed(1));
      setText(this.formula, errors.length ? `RMSE ${errors.join(" and ")} km/h` : "");
      return;
    }
    setText(this.formula, run.microRoads ? "" : frame.grainy ? "high with so few agents" : "Σ|Ψ − ω| / Σω");
    (run.microRoads ? drawCounts : drawDistance)(canvases.distance, state);
    for (const row of this.rows) {
      const name = row.dataset.total;
      const values = run.scales.map((scale) => (name === "before" ? frame.before?.[scale] : frame.totals[scale][name]));
      row.toggleAttribute("hidden", values[0] === undefined || (name === "before" && !frame.time));
      const text = (value) => (/hours|before/.test(name) && value < 100 ? value.toFixed(1) : whole.format(value));
      values.forEach((value = 0, k) => setText(row.cells[k + 1], text(Math.abs(value))));
    }
  }
}
