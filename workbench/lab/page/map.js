// The map. It draws what layers.py packs on canvas tiles, so it pans and zooms with no kernel.
// Users' text enters the page through textContent alone.
const TILE = 256, HALF_WORLD_M = 20037508.342789244, MOST_NAMES = 45;
const IMAGERY = "https://server.arcgisonline.com/ArcGIS/rest/services/World_Imagery/MapServer/tile/{z}/{y}/{x}";
const IMAGERY_CREDIT = "Imagery: Esri, Maxar, Earthstar Geographics and the GIS User Community";

function element(tag, parent, className = "", text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text }));
}

const toLatLng = ([x, y]) => L.CRS.EPSG3857.unproject(L.point(x, y));
const toBounds = (box) => L.latLngBounds(box.map(toLatLng));
const bytes = (view) => view.buffer.slice(view.byteOffset, view.byteOffset + view.byteLength);

function unpack(layer) {
  if (layer.kind === "veil") return layer;
  const starts = layer.starts && new Uint32Array(bytes(layer.starts));
  return { ...layer, xy: new Float32Array(bytes(layer.xy)), starts };
}

function drawMark(pen, mark, x, y, r) {
  pen.beginPath();
  if (mark === "square") pen.rect(x - r, y - r, 2 * r, 2 * r);
  else if (mark === "triangle") [[0, -1.2], [1.1, 0.8], [-1.1, 0.8]].forEach(([i, j]) => pen.lineTo(x + i * r, y + j * r));
  else if (mark === "diamond") [[0, -1.3], [1.3, 0], [0, 1.3], [-1.3, 0]].forEach(([i, j]) => pen.lineTo(x + i * r, y + j * r));
  else pen.arc(x, y, r, 0, 2 * Math.PI);
  pen.closePath();
  if (mark) pen.stroke();
  if (mark !== "ring") pen.fill();
}

function drawLayer(pen, layer, zoom, left, top) {
  if (layer.kind === "veil") {
    pen.fillStyle = "rgba(255, 255, 255, 0.78)";
    return pen.fillRect(0, 0, TILE, TILE);
  }
  const { xy, starts, origin, mark } = layer, scale = (TILE * 2 ** zoom) / (2 * HALF_WORLD_M);
  const x0 = (origin[0] + HALF_WORLD_M) * scale - left, y0 = (HALF_WORLD_M - origin[1]) * scale - top;
  const low = -14, high = TILE + 14;
  pen.fillStyle = pen.strokeStyle = layer.colour;
  pen.setLineDash(layer.dashed ? [6, 4] : []);
  if (starts) {
    pen.lineWidth = layer.size;
    pen.beginPath();
    for (let path = 0; path + 1 < starts.length; path++) {
      let joined = false;
      for (let k = 2 * starts[path]; k + 2 < 2 * starts[path + 1]; k += 2) {
        const ax = x0 + xy[k] * scale, ay = y0 - xy[k + 1] * scale;
        const bx = x0 + xy[k + 2] * scale, by = y0 - xy[k + 3] * scale;
        const seen = Math.max(ax, bx) > low && Math.min(ax, bx) < high && Math.max(ay, by) > low && Math.min(ay, by) < high;
        if (seen && !joined) pen.moveTo(ax, ay);
        if (seen) pen.lineTo(bx, by);
        joined = seen;
      }
    }
    return pen.stroke();
  }
  const r = mark === "diamond" ? Math.min(layer.size, Math.max(2.2, zoom - 8.8)) : mark ? layer.size : layer.size * Math.min(Math.max(0.6, (zoom - 9) / 3.5), 2.6);
  pen.lineWidth = mark === "ring" ? Math.max(1.2, r / 3) : r / 2;
  if (mark !== "ring") pen.strokeStyle = "white";
  for (let k = 0; k < xy.length; k += 2) {
    const x = x0 + xy[k] * scale, y = y0 - xy[k + 1] * scale;
    if (x < low || x > high || y < low || y > high) continue;
    if (r < 2) pen.fillRect(x - r, y - r, 2 * r, 2 * r); // far quicker than a circle
    else drawMark(pen, mark, x, y, r);
  }
}

class PlanMap {
  constructor(holder, clicked) {
    this.parts = { ground: [], layers: [], marks: [] };
    this.hidden = new Set(["Satellite imagery"]);
    this.names = [];
    this.canvases = new Map();
    const options = { maxZoom: 20, fadeAnimation: false, zoomSnap: 1, center: [0, 20], zoom: 3 };
    const map = (this.map = L.map(element("div", holder, "wb-leaflet"), options));
    map.attributionControl.setPrefix(false);
    L.control.scale({ imperial: false }).addTo(map);
    map.createPane("terrain").style.zIndex = 150;
    this.imagery = L.tileLayer(IMAGERY, { maxNativeZoom: 18, maxZoom: 20, zIndex: 1, attribution: IMAGERY_CREDIT });
    const Tiles = L.GridLayer.extend({ createTile: (at) => this.newTile(at) });
    const tiles = new Tiles({ maxZoom: 20, noWrap: true, updateWhenZooming: false, zIndex: 2 });
    tiles.on("tileunload", ({ tile }) => this.canvases.delete(tile)).addTo(map);
    this.labels = L.layerGroup().addTo(map);
    this.sketch = L.layerGroup().addTo(map);
    this.hint = element("div", holder, "wb-hint");
    this.addLegend(holder);
    this.addSearch(holder, clicked);
    map.on("moveend", () => this.label());
    map.on("click", ({ latlng }) => {
      if (this.drawing) return this.addCorner(latlng);
      const pixelM = map.distance(latlng, map.layerPointToLatLng(map.latLngToLayerPoint(latlng).add([1, 0])));
      clicked({ do: "click", at: [latlng.lng, latlng.lat], reach_m: 14 * pixelM });
    });
    map.on("dblclick", () => this.drawing && this.finishDrawing());
    map.on("mousemove", ({ latlng }) => this.drawing && this.showSketch(latlng));
    holder.addEventListener("keydown", ({ key }) => key === "Escape" && this.stopDrawing());
    // A notebook may build the widget before it has a size.
    this.observer = new ResizeObserver(() => {
      map.invalidateSize();
      if (this.unfitted) this.fit(this.unfitted);
    });
    this.observer.observe(holder);
  }

  remove() {
    this.observer.disconnect();
    this.map.remove();
  }

  fit(box) {
    this.unfitted = this.map.getSize().y > 100 ? null : box;
    if (this.unfitted) return;
    this.map.fitBounds(toBounds(box), { maxZoom: 16, animate: false, padding: [4, 4] });
  }

  setGround({ layers = [], names = [], picture, box }) {
    this.names = names.map(([name, x, y]) => ({ name, at: toLatLng([x, y]) }));
    this.choices.replaceChildren();
    for (const { name } of this.names) element("option", this.choices).value = name;
    this.picture?.remove();
    this.picture = picture && L.imageOverlay(picture.url, toBounds(picture.box), { pane: "terrain" });
    this.zones = picture?.zones ?? {};
    // An edit leaves the view where the user put it. Another district does not.
    const far = (a, b) => a.flat().some((m, i) => Math.abs(m - b.flat()[i]) > 0.5 * (a[1][0] - a[0][0]) + 2000);
    if (box && (!this.box || far(box, this.box))) this.fit(box);
    this.box = box ?? this.box;
    this.set("ground", layers);
  }

  set(part, layers) {
    this.parts[part] = layers.map(unpack);
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => this.redraw());
  }

  all() {
    return Object.values(this.parts).flat();
  }

  newTile(at) {
    const canvas = document.createElement("canvas");
    this.canvases.set(canvas, at);
    this.drawTile(canvas, at);
    return canvas;
  }

  drawTile(canvas, { x, y, z }) {
    const ratio = window.devicePixelRatio || 1;
    canvas.width = canvas.height = TILE * ratio;
    const pen = canvas.getContext("2d");
    pen.scale(ratio, ratio);
    pen.lineJoin = "round";
    for (const layer of this.all()) {
      if (!this.hidden.has(layer.title) && z >= (layer.zoom ?? 0)) drawLayer(pen, layer, z, x * TILE, y * TILE);
    }
  }

  redraw() {
    this.canvases.forEach((at, canvas) => this.drawTile(canvas, at));
    for (const [title, layer] of [["Terrain", this.picture], ["Satellite imagery", this.imagery]]) {
      if (layer) this.hidden.has(title) ? layer.remove() : layer.addTo(this.map);
    }
    this.label();
    this.fillLegend();
  }

  label() {
    const taken = [], size = this.map.getSize();
    this.labels.clearLayers();
    for (const { name, at } of this.hidden.has("Place names") ? [] : this.names) {
      const { x, y } = this.map.latLngToContainerPoint(at);
      if (x < 30 || y < 20 || x > size.x - 30 || y > size.y - 10) continue;
      if (taken.some(([u, v]) => Math.abs(u - x) < 120 && Math.abs(v - y) < 55)) continue;
      const html = Object.assign(document.createElement("span"), { textContent: name.split(", ")[0] });
      const icon = L.divIcon({ html, className: "wb-name", iconSize: [0, 0] });
      this.labels.addLayer(L.marker(at, { icon, interactive: false, keyboard: false }));
      if (taken.push([x, y]) >= MOST_NAMES) break;
    }
  }

  addLegend(holder) {
    const legend = element("details", holder, "wb-legend");
    element("summary", legend, "", "Layers").title = "What the map shows. Tick a layer to show or hide it";
    this.legend = element("div", legend);
  }

  fillLegend() {
    this.legend.replaceChildren();
    const extras = [
      this.names.length && { title: "Place names", help: "Your areas, and villages numbered from the largest" },
      this.picture && { title: "Terrain", help: "Hills, and zones that are dear or forbidden to cross" },
      { title: "Satellite imagery", help: "Needs the internet. Esri's server then learns which area you look at" },
    ];
    for (const layer of [...this.all().reverse(), ...extras].filter((each) => each?.title)) {
      const row = element("label", this.legend);
      row.title = layer.help ?? "";
      const box = Object.assign(element("input", row), { type: "checkbox", checked: !this.hidden.has(layer.title) });
      box.addEventListener("change", () => {
        box.checked ? this.hidden.delete(layer.title) : this.hidden.add(layer.title);
        this.redraw();
      });
      element("i", row, `wb-key ${layer.mark ?? layer.kind}`).style.color = layer.colour ?? "transparent";
      element("span", row, "", layer.title);
      if (layer.zoom) element("small", row, "", "close up");
      for (const [name, colour] of Object.entries(layer.title === "Terrain" ? this.zones : {})) {
        const zone = element("div", this.legend, "wb-zone");
        element("i", zone, "wb-key square").style.color = colour;
        element("span", zone, "", name);
      }
    }
  }

  addSearch(holder, clicked) {
    const search = Object.assign(element("input", holder, "wb-search"), { type: "search", placeholder: "Find a place" });
    search.title = "Type the name of an area or a village";
    this.choices = Object.assign(element("datalist", holder), { id: `wb-${Math.random().toString(36).slice(2)}` });
    search.setAttribute("list", this.choices.id);
    search.addEventListener("change", () => {
      const wanted = search.value.trim().toLowerCase(), named = (test) => this.names.find(({ name }) => test(name.toLowerCase()));
      const found = wanted && (named((name) => name === wanted) ?? named((name) => name.includes(wanted)));
      search.classList.toggle("wb-unknown", Boolean(wanted && !found));
      if (!found) return;
      this.map.setView(found.at, Math.max(this.map.getZoom(), 14), { animate: false });
      clicked({ do: "find", arg: found.name });
    });
  }

  // `shape` is "zone", "line" or "load". `done` gets the corners as longitude and latitude.
  startDrawing(shape, done) {
    this.stopDrawing();
    this.drawing = { shape, done, corners: [] };
    this.map.doubleClickZoom.disable();
    this.map.getContainer().classList.add("wb-drawing");
    this.map.getContainer().focus({ preventScroll: true });
    const point = shape === "zone" ? "corner" : "bend";
    element("span", this.hint, "", shape === "load" ? "Click where the load stands." : `Click each ${point}, and double-click the last.`);
    if (shape !== "load") element("button", this.hint, "", "Finish").onclick = () => this.finishDrawing();
    element("button", this.hint, "", "Stop drawing").onclick = () => this.stopDrawing();
  }

  addCorner(latlng) {
    const { corners, shape } = this.drawing, pixel = (at) => this.map.latLngToContainerPoint(at);
    if (!corners.length || pixel(corners.at(-1)).distanceTo(pixel(latlng)) > 3) corners.push(latlng);
    shape === "load" ? this.finishDrawing() : this.showSketch(latlng);
  }

  showSketch(cursor) {
    const { corners, shape } = this.drawing, style = { color: "#5b21b6", weight: 2, interactive: false };
    this.sketch.clearLayers().addLayer((shape === "zone" ? L.polygon : L.polyline)([...corners, cursor], style));
  }

  finishDrawing() {
    const { corners, done } = this.drawing;
    this.stopDrawing();
    done(corners.map(({ lng, lat }) => [lng, lat]));
  }

  stopDrawing() {
    this.drawing = null;
    this.sketch.clearLayers();
    this.hint.replaceChildren();
    this.map.getContainer().classList.remove("wb-drawing");
    setTimeout(() => this.drawing || this.map.doubleClickZoom.enable());
  }
}
