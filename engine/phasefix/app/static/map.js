// A run's positions on a canvas. They are drawn in Web Mercator, so that map tiles fit under them.

const EQUATOR_M = 40_075_017;
const TILE = 256;
const LAST_TILE_ZOOM = 19;
const LEAST_SPAN_M = 20;
const INK = "#1c2530";

// Both run from 0 to 1 across the world.
function projected([latitude, longitude, status, name]) {
  const y = 0.5 - Math.asinh(Math.tan((latitude * Math.PI) / 180)) / (2 * Math.PI);
  return { x: longitude / 360 + 0.5, y, status, name, latitude };
}

async function start(element) {
  const places = await (await fetch("places")).json();
  const [track, photos, marks, bases] = ["track", "photos", "marks", "bases"].map((layer) =>
    places[layer].map(projected),
  );
  const own = [...track, ...photos, ...marks];
  if (!own.length) return element.replaceChildren("The map needs csv among the files to write.");
  const colours = JSON.parse(element.dataset.colours);
  const colourOf = (place) => colours[place.status] ?? INK;
  const canvas = element.querySelector("canvas");
  const pen = canvas.getContext("2d");
  const worldM = EQUATOR_M * Math.cos((own[0].latitude * Math.PI) / 180);
  const view = { x: 0, y: 0, scale: 1 }; // the centre, and the world's width in pixels
  const at = ({ x, y }) => [
    (x - view.x) * view.scale + element.clientWidth / 2,
    (y - view.y) * view.scale + element.clientHeight / 2,
  ];

  function fit() {
    const shown = own.length > 1 ? own : [...own, ...bases]; // a far base would shrink a track
    const scales = [["x", element.clientWidth], ["y", element.clientHeight]].map(([axis, size]) => {
      const values = shown.map((place) => place[axis]);
      const [low, high] = [Math.min(...values), Math.max(...values)];
      view[axis] = (low + high) / 2;
      return (0.76 * size) / Math.max(high - low, LEAST_SPAN_M / worldM);
    });
    view.scale = Math.min(...scales);
  }

  function drawTiles() {
    const zoom = Math.max(0, Math.min(LAST_TILE_ZOOM, Math.round(Math.log2(view.scale / TILE))));
    const count = 2 ** zoom;
    const range = (centre, size) => {
      const [first, last] = [-1, 1].map((side) => Math.floor((centre + (side * size) / 2 / view.scale) * count));
      return Array.from({ length: last - first + 1 }, (_, n) => first + n).filter((n) => n >= 0 && n < count);
    };
    const layer = element.querySelector(".tiles");
    const images = range(view.x, element.clientWidth).flatMap((x) =>
      range(view.y, element.clientHeight).map((y) => {
        const src = `${element.dataset.tiles}/${zoom}/${x}/${y}.png`;
        // The tiles' server asks who refers to it. The token is in the path, and is not told.
        const image =
          [...layer.children].find((each) => each.src === src) ??
          Object.assign(new Image(), { referrerPolicy: "origin", alt: "", src });
        const [left, top] = at({ x: x / count, y: y / count });
        image.style.cssText = `left:${left}px;top:${top}px;width:${view.scale / count + 0.5}px`;
        return image;
      }),
    );
    layer.replaceChildren(...images);
  }

  function line(from, to) {
    pen.strokeStyle = "#b9c0c9";
    pen.stroke(new Path2D(`M${at(from)}L${at(to)}`));
  }

  function dot(place, radius, isRinged) {
    pen.beginPath();
    pen.arc(...at(place), radius, 0, 2 * Math.PI);
    pen.fillStyle = colourOf(place);
    pen.fill();
    pen.strokeStyle = "#fff";
    if (isRinged) pen.stroke();
  }

  function drawNames() {
    const taken = [];
    pen.fillStyle = INK;
    for (const place of [...bases, ...marks]) {
      const [x, y] = at(place);
      const width = pen.measureText(place.name).width;
      if (taken.some(([a, b, w]) => x < a + w + 6 && a < x + width + 6 && Math.abs(y - b) < 14)) continue;
      taken.push([x, y, width]);
      pen.fillText(place.name, x + 9, y - 6);
    }
  }

  function drawScale() {
    const mostM = (120 * worldM) / view.scale;
    const lengthM = [5, 2, 1].map((n) => n * 10 ** Math.floor(Math.log10(mostM))).find((m) => m <= mostM);
    const bottom = element.clientHeight - 14;
    pen.strokeStyle = INK;
    pen.stroke(new Path2D(`M14 ${bottom - 5}v5h${(lengthM * view.scale) / worldM}v-5`));
    pen.fillText(lengthM >= 1000 ? `${lengthM / 1000} km` : `${+lengthM.toPrecision(1)} m`, 20, bottom - 6);
  }

  function draw() {
    canvas.width = element.clientWidth * devicePixelRatio;
    canvas.height = element.clientHeight * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(pen, { lineWidth: 1.3, font: `12px ${getComputedStyle(element).fontFamily}` });
    if (element.dataset.tiles) drawTiles();
    for (const names of places.lines) {
      const ends = names.map((name) => marks.find((each) => each.name === name));
      if (ends.every(Boolean)) line(...ends);
    }
    if (own.length === 1) for (const base of bases) line(base, own[0]);
    const isBackdrop = marks.length + photos.length > 0;
    pen.globalAlpha = isBackdrop ? 0.4 : 1;
    for (const place of track) dot(place, isBackdrop ? 1.2 : 2.2);
    pen.globalAlpha = 1;
    for (const place of photos) dot(place, 4, true);
    for (const place of marks) dot(place, 6, true);
    pen.fillStyle = INK;
    for (const base of bases) pen.fill(new Path2D(`M${at(base)}m0-8 7 13h-14z`));
    drawNames();
    drawScale();
  }

  function move(right, down, zoom = 0) {
    view.x += right / view.scale;
    view.y += down / view.scale;
    view.scale = Math.max(TILE, Math.min(2000 * worldM, view.scale * 2 ** zoom));
    draw();
  }

  for (const status of new Set(own.map((place) => place.status))) {
    const entry = Object.assign(document.createElement("span"), { className: "status" });
    entry.append(document.createElement("i"), status);
    entry.firstChild.style.background = colourOf({ status });
    element.querySelector(".key").append(entry);
  }
  canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
  canvas.onpointermove = (event) => event.buttons && move(-event.movementX, -event.movementY);
  canvas.onwheel = (event) => {
    if (document.activeElement !== element) return; // until it is clicked, the page scrolls
    event.preventDefault();
    move(0, 0, -Math.sign(event.deltaY) / 3);
  };
  element.onclick = ({ target }) => {
    if (target.dataset.zoom === "0") fit();
    if (target.dataset.zoom) move(0, 0, Number(target.dataset.zoom));
  };
  element.onkeydown = (event) => {
    const steps = { ArrowLeft: [-60, 0], ArrowRight: [60, 0], ArrowUp: [0, -60], ArrowDown: [0, 60], "+": [0, 0, 1], "-": [0, 0, -1] };
    if (!steps[event.key] || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    move(...steps[event.key]);
  };
  fit();
  new ResizeObserver(draw).observe(element);
}

const element = document.getElementById("map");
if (element) start(element);
