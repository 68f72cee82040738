// Draws the layers that web_map.py packs. Features go on canvas tiles, so that panning only moves
// pictures. Users' text enters the page through textContent alone.
"use strict";
const TILE = 256, CLOSE_ZOOM = 13, REACH_PX = 7, MOST_FOUND = 12, MOST_LABELS = 70;
const data = JSON.parse(document.getElementById("data").textContent);
const map = L.map("map", { maxZoom: 20, fadeAnimation: false, attributionControl: false });
L.control.scale({ imperial: false }).addTo(map);

function element(tag, parent, text = "") {
  const made = parent.appendChild(document.createElement(tag));
  made.textContent = text;
  return made;
}

// Each path gets its vertices and its box, in pixels at zoom 0.
function unpack(layer) {
  let longitude = 0, latitude = 0, owner = 0, at = 0;
  layer.paths = layer.lengths.map((length, i) => {
    const path = { xy: [], west: Infinity, east: -Infinity, north: Infinity, south: -Infinity };
    path.owner = owner += layer.ownerSteps[i];
    for (let k = 0; k < length; k++) {
      longitude += layer.steps[at++];
      latitude += layer.steps[at++];
      const { x, y } = map.project([latitude / data.steps, longitude / data.steps], 0);
      path.xy.push(x, y);
      stretch(path, { west: x, east: x, north: y, south: y });
    }
    return path;
  });
  layer.shown = true;
  return layer;
}

function stretch(box, other) {
  box.west = Math.min(box.west, other.west);
  box.east = Math.max(box.east, other.east);
  box.north = Math.min(box.north, other.north);
  box.south = Math.max(box.south, other.south);
  return box;
}

const toLatLng = (x, y) => map.unproject([x, y], 0);
const boxOf = (paths) => paths.reduce(stretch, { ...paths[0] });
const boundsOf = (b) => L.latLngBounds(toLatLng(b.west, b.south), toLatLng(b.east, b.north));
const pathsOf = (layer, owner) => layer.paths.filter((path) => path.owner === owner);
const layers = data.layers.map(unpack);
const drawn = (zoom) => layers.filter((l) => l.shown && (!l.close || zoom >= CLOSE_ZOOM));

function within(layer, west, north, east, south) {
  return layer.paths.filter(
    (p) => p.east >= west && p.west <= east && p.south >= north && p.north <= south
  );
}

function drawTile({ x: column, y: row, z: zoom }) {
  const canvas = document.createElement("canvas"), ratio = window.devicePixelRatio || 1;
  canvas.width = canvas.height = TILE * ratio;
  const pen = canvas.getContext("2d"), scale = 2 ** zoom, left = column * TILE, top = row * TILE;
  pen.scale(ratio, ratio);
  pen.lineJoin = "round";
  const box = [left - 12, top - 12, left + TILE + 12, top + TILE + 12].map((px) => px / scale);
  for (const layer of drawn(zoom)) {
    const radius = layer.size * Math.min(Math.max(0.6, (zoom - 9) / 3), layer.size < 2 ? 2.6 : 1.5);
    pen.fillStyle = pen.strokeStyle = layer.colour;
    pen.lineWidth = layer.size;
    for (const { xy } of within(layer, ...box)) {
      const x = xy[0] * scale - left, y = xy[1] * scale - top;
      if (layer.kind === "point" && radius < 2) {
        pen.fillRect(x - radius, y - radius, 2 * radius, 2 * radius); // far quicker than a circle
        continue;
      }
      pen.beginPath();
      if (layer.kind === "point") {
        pen.arc(x, y, radius, 0, 2 * Math.PI);
        pen.fill();
        continue;
      }
      for (let k = 0; k < xy.length; k += 2) pen.lineTo(xy[k] * scale - left, xy[k + 1] * scale - top);
      pen.stroke();
    }
  }
  return canvas;
}
const tiles = new (L.GridLayer.extend({ createTile: drawTile }))({ maxZoom: 20, noWrap: true, updateWhenZooming: false });

// A click picks the nearest point, else the nearest line, else the smallest area round it.
function distanceTo({ xy }, point) {
  const vertex = (k) => L.point(xy[k], xy[k + 1]);
  let least = point.distanceTo(vertex(0));
  for (let k = 2; k < xy.length; k += 2) {
    least = Math.min(least, L.LineUtil.pointToSegmentDistance(point, vertex(k - 2), vertex(k)));
  }
  return least;
}

function encloses({ xy }, { x, y }) {
  let inside = false;
  for (let k = 2; k < xy.length; k += 2) {
    const [x0, y0, x1, y1] = xy.slice(k - 2, k + 2);
    if (y0 > y !== y1 > y && x < x0 + ((y - y0) / (y1 - y0)) * (x1 - x0)) inside = !inside;
  }
  return inside;
}

function pick(point, zoom) {
  const reach = REACH_PX / 2 ** zoom, topFirst = drawn(zoom).reverse();
  const near = (layer) => within(layer, point.x - reach, point.y - reach, point.x + reach, point.y + reach);
  for (const kind of ["point", "line"]) {
    let best = null, least = reach;
    for (const layer of topFirst.filter((each) => each.kind === kind)) {
      for (const path of near(layer)) {
        const distance = distanceTo(path, point);
        if (distance < least) [best, least] = [[layer, path.owner], distance];
      }
    }
    if (best) return best;
  }
  for (const layer of topFirst.filter((each) => each.kind === "area")) {
    const owners = near(layer).filter((path) => encloses(path, point)).map((path) => path.owner);
    // A point in a hole lies inside two rings of the same area.
    const owner = owners.find((one) => owners.filter((other) => other === one).length % 2);
    if (owner !== undefined) return [layer, owner];
  }
  return null;
}

const outline = L.layerGroup().addTo(map);
function select(layer, owner) {
  const panel = document.getElementById("details"), style = { color: "#d6007f", fill: false, interactive: false };
  panel.replaceChildren();
  element("h2", panel, layer.names ? layer.names[owner] : layer.title);
  const table = element("table", panel);
  for (const { title, texts, codes } of layer.details) {
    const row = element("tr", table);
    element("td", row, title);
    element("td", row, texts[codes[owner]]);
  }
  panel.scrollIntoView({ block: "nearest" });
  outline.clearLayers();
  for (const { xy } of pathsOf(layer, owner)) {
    const points = xy.flatMap((x, k) => (k % 2 ? [] : [toLatLng(x, xy[k + 1])]));
    outline.addLayer(points.length > 1 ? L.polyline(points, style) : L.circleMarker(points[0], style));
  }
}
map.on("click", ({ latlng }) => {
  const picked = pick(map.project(latlng, 0), map.getZoom());
  if (picked) select(...picked);
});

// Places can be searched for, and are labelled where there is room.
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const places = layers.filter((layer) => layer.names).flatMap((layer) => {
  const boxes = new Map();
  for (const path of layer.paths) boxes.set(path.owner, stretch(boxes.get(path.owner) ?? { ...path }, path));
  return [...boxes].map(([owner, box]) => ({ layer, owner, box, name: layer.names[owner], key: plain(layer.names[owner]) }));
});

const search = document.getElementById("search"), found = document.getElementById("found");
search.addEventListener("input", () => {
  const wanted = plain(search.value.trim());
  const matches = wanted ? places.filter(({ key }) => key.includes(wanted)) : [];
  matches.sort((a, b) => a.key.indexOf(wanted) - b.key.indexOf(wanted));
  found.replaceChildren();
  if (wanted && !matches.length) element("p", found, "No place has that name.");
  for (const { layer, owner, box, name } of matches.slice(0, MOST_FOUND)) {
    const button = element("button", found, name);
    element("small", button, layer.title);
    button.addEventListener("click", () => {
      found.replaceChildren();
      map.fitBounds(boundsOf(box), { maxZoom: 16, animate: false });
      select(layer, owner);
    });
  }
});
search.addEventListener("keydown", ({ key }) => key === "Enter" && found.querySelector("button")?.click());

const hasAreas = layers.some((layer) => layer.kind === "area");
const isParent = (layer) => layer.kind === "area" && layer !== layers.findLast((l) => l.kind === "area");
const labels = L.layerGroup().addTo(map);
function label() {
  const scale = 2 ** map.getZoom(), view = map.getPixelBounds(), taken = [];
  labels.clearLayers();
  for (const { layer, box, name } of places) {
    const x = (box.west + box.east) / 2, y = (box.north + box.south) / 2, at = L.point(x * scale, y * scale);
    const width = (box.east - box.west) * scale;
    const fits = layer.kind === "area" ? width > 90 && width < (isParent(layer) ? 0.8 : 2) * view.getSize().x : !hasAreas || map.getZoom() >= CLOSE_ZOOM;
    const clash = (other) => Math.abs(other.x - at.x) < 110 && Math.abs(other.y - at.y) < 24;
    if (!layer.shown || !fits || !view.contains(at) || taken.some(clash)) continue;
    const html = document.createElement("span");
    html.textContent = name.split(", ")[0];
    const icon = L.divIcon({ html, className: isParent(layer) ? "place parent" : "place", iconSize: [0, 0] });
    labels.addLayer(L.marker(toLatLng(x, y), { icon, interactive: false, keyboard: false }));
    if (taken.push(at) >= MOST_LABELS) break;
  }
}
map.on("moveend", label);

for (const layer of [...layers].reverse()) {
  const row = element("label", document.getElementById("layers"));
  const box = Object.assign(element("input", row), { type: "checkbox", checked: true });
  Object.assign(element("i", row), { className: layer.kind }).style.background = layer.colour;
  element("span", row, layer.title);
  if (layer.close) element("small", row, "when close");
  box.addEventListener("change", () => {
    layer.shown = box.checked;
    tiles.redraw();
    label();
  });
}

const homes = layers.filter((layer) => layer.kind === "point" && layer.details.length);
const whole = boxOf((homes.length ? homes : layers).flatMap((layer) => layer.paths));
map.fitBounds(boundsOf(whole), { maxZoom: 17 });
tiles.addTo(map);
