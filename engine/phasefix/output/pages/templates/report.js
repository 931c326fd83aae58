"use strict";
// One function for each figure of the report.

// From Okabe and Ito's palette for the colour-blind, so they differ in lightness as well as hue.
const SYSTEM_COLOURS = [
  "#0060b0",
  "#cc79a7",
  "#e69f00",
  "#009e73",
  "#000000",
  "#56b4e9",
  "#8c8c8c",
];
const [FLOAT, PARTIAL, FIXED] = [2, 3, 4].map((status) => data.statuses[status].colour);
const ALERT = data.statuses[0].colour;
const STATUS_COLOURS = Object.fromEntries(data.statuses.map(({ key, colour }) => [key, colour]));
const STRENGTH_COLOURS = ["#a50f15", "#ef6c33", "#f6c85f", "#7fb8d8", "#174a8b"].map(
  (colour, step) => [step / 4, colour],
);
const epochs = tables.epochs;
// Plotly reads a label as HTML.
const plainText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
const systemOf = (satellite) => Math.floor(satellite / 100);
const satelliteName = (id) => data.systems[systemOf(id)].letter + String(id % 100).padStart(2, "0");

function epochText(row) {
  const reason = data.reasons[epochs.reason[row]];
  return stamp(epochs.ms[row]) + (reason ? `<br>${reason}` : "");
}

function statusDots(status, rows, size, more) {
  const { name, colour } = data.statuses[status];
  return dots(name, colour, size, { text: rows.map(epochText), legendrank: 10 - status, ...more });
}

// The two passes of a static job, as they settle on the final coordinate.
const SETTLING = [
  ["forward", "#2467b0"],
  ["backward", "#b5487f"],
].filter(([name]) => tables[name]);

function settlingLines(across, up) {
  return SETTLING.map(([name, color]) => ({
    type: "scatter",
    mode: "lines",
    name: `${name} pass`,
    legendgroup: name,
    line: { color, width: 1 },
    x: across === "ms" ? [...tables[name].ms].map(stamp) : [...tables[name][across]],
    y: [...tables[name][up]],
  }));
}

// How far the passes stray, leaving out their first, wild tenth.
function settlingReach(key) {
  const sizes = SETTLING.flatMap(([name]) => [...tables[name][key]].map(Math.abs));
  return sizes.length ? 1.3 * quantile(sizes, 0.9) : 0;
}

// One point for each status in each cell of a grid over the view, which keeps every outlier.
function trackRows(view) {
  const visible = rowsWhere(epochs.e, (east, row) => {
    const north = epochs.n[row];
    return (
      !view || (east >= view.x[0] && east <= view.x[1] && north >= view.y[0] && north <= view.y[1])
    );
  });
  const width = (column) =>
    visible.reduce((most, row) => Math.max(most, column[row]), -Infinity) -
    visible.reduce((least, row) => Math.min(least, column[row]), Infinity);
  let rows = visible;
  for (
    let cell = Math.max(width(epochs.e), width(epochs.n), 1e-4) / 500;
    rows.length > 4000;
    cell *= 1.5
  ) {
    const key = (row) =>
      `${Math.floor(epochs.e[row] / cell)} ${Math.floor(epochs.n[row] / cell)} ${epochs.status[row]}`;
    rows = [...new Map(rows.map((row) => [key(row), row])).values()];
  }
  return rows;
}

async function track(element) {
  const draw = (view) => {
    const rows = trackRows(view);
    const traces = distinct(epochs.status)
      .reverse()
      .map((status) => {
        const own = rows.filter((row) => epochs.status[row] === status);
        const hovertemplate = "E %{x:.3f} m, N %{y:.3f} m<br>%{text}";
        return statusDots(status, own, data.photos.length ? 3 : 5, {
          x: pick(epochs.e, own),
          y: pick(epochs.n, own),
          hovertemplate,
        });
      });
    traces.unshift(...settlingLines("e", "n"));
    traces.push(...photoSquares());
    const reach = Math.max(settlingReach("e"), settlingReach("n"), 3 * epochs.sd_n.at(-1));
    const still = SETTLING.length || epochs.e.every((east) => Math.abs(east) < reach / 100);
    const range = () => (still ? [-reach, reach] : undefined);
    const axes = {
      xaxis: axis("East (m)", { range: range() }),
      yaxis: axis("North (m)", { scaleanchor: "x", range: range() }),
    };
    return Plotly.react(
      element,
      traces,
      layout({
        ...axes,
        uirevision: 1,
        modebar: { orientation: "v" },
        margin: { l: 70, r: 30, t: 30, b: 48 },
      }),
      CONFIG,
    );
  };
  await draw();
  element.on("plotly_relayout", (change) => {
    if (change["xaxis.autorange"]) draw();
    else if (Object.keys(change).some((key) => key.includes("axis.range"))) {
      draw({ x: element.layout.xaxis.range, y: element.layout.yaxis.range });
    }
  });
}

// The place of each photo, in the colour of its status.
function photoSquares() {
  const { photos } = data;
  if (!photos.length) return [];
  const colourOf = ({ status }) => STATUS_COLOURS[status];
  const marker = {
    symbol: "square",
    size: photos.length > 300 ? 5 : 8,
    color: photos.map(colourOf),
    line: { color: "#1c2530", width: 1 },
  };
  return [
    dots("photos", null, 0, {
      x: photos.map((photo) => photo.e),
      y: photos.map((photo) => photo.n),
      text: photos.map((photo) => `${plainText(photo.name)}: ${photo.status}`),
      hovertemplate: "%{text}<extra></extra>",
      marker,
    }),
  ];
}

// The satellites that the reader has chosen beside a figure: all, a system, or one.
async function withChooser(element, table, panels) {
  const chooser = element.parentElement.querySelector("select");
  const satellites = distinct(table.satellite);
  chooser.add(new Option("all satellites", ""));
  for (const system of distinct(satellites.map(systemOf))) {
    chooser.add(new Option(data.systems[system].name, data.systems[system].letter));
  }
  for (const id of satellites) chooser.add(new Option(satelliteName(id)));
  const isChosen = (ms, row) =>
    inSpan(ms) && satelliteName(table.satellite[row]).startsWith(chooser.value);
  chooser.onchange = await timeFigure(element, () => panels(rowsWhere(table.ms, isChosen)));
}

function strengthPanels(chosen) {
  const table = tables.sky;
  const kinds = table.satellite.map(systemOf);
  const receivers = ["rover", "base"].filter((role) => table[role]);
  return receivers.map((role) => {
    const values = table[role];
    const rows = chosen.filter((row) => values[row] > 0);
    const traces = thinByKind(rows, kinds, values, 2500).map(([system, own]) =>
      dots(data.systems[system].name, SYSTEM_COLOURS[system], 3, {
        x: pick(table.ms, own).map(stamp),
        y: pick(values, own),
        customdata: pick(table.satellite, own).map(satelliteName),
        hovertemplate: "%{customdata}: %{y:.0f} dB-Hz<br>%{x}",
        opacity: 0.6,
      }),
    );
    const byEpoch = Map.groupBy(rows, (row) => table.ms[row]);
    const times = distinct(pick(table.ms, chosen));
    traces.push({
      type: "scatter",
      mode: "lines",
      name: "median",
      x: times.map(stamp),
      y: times.map((ms) => quantile(pick(values, byEpoch.get(ms) ?? []), 0.5) ?? null),
      line: { color: "#1c2530", width: 1.5 },
    });
    const title = `${role === "rover" ? "Rover" : "Base"} (dB-Hz)`;
    return { title, height: 150, traces, axis: { range: [12, 58] } };
  });
}

// Says whether a name at this place in the sky is clear of the earlier ones, and reserves it.
function nameSpace() {
  const taken = [];
  return (azimuth, elevation) => {
    const angle = (azimuth * Math.PI) / 180;
    const [x, y] = [Math.sin(angle), Math.cos(angle)].map((part) => part * (90 - elevation));
    const clear = taken.every(([a, b]) => Math.abs(x - a) > 15 || Math.abs(y - b) > 9);
    if (clear) taken.push([x, y]);
    return clear;
  };
}

// Earlier releases stored neither times nor strengths.
function skyTraces(role) {
  const { ms, satellite, azimuth, elevation } = tables.sky;
  const strength = tables.sky[role] ?? [];
  const isShown = (angle, row) => angle > 0 && (!ms || inSpan(ms[row]));
  const rows = sample(rowsWhere(elevation, isShown), 4000);
  const isShort = span[1] - span[0] < 2 * 3600e3; // longer passes cross each other
  const trace = (own, marker, words) => ({
    type: "scatterpolar",
    mode: "markers",
    theta: pick(azimuth, own),
    r: pick(elevation, own),
    customdata: pick(satellite, own).map(satelliteName),
    hovertemplate: `%{customdata} at %{r:.0f}°${words}<extra></extra>`,
    marker: { size: isShort ? 7 : 4, ...marker },
  });
  const known = rows.filter((row) => strength[row] > 0);
  const title = { text: "dB-Hz", side: "right" };
  const place = { orientation: "h", yref: "container", y: 0, yanchor: "bottom", ypad: 2 };
  const colorbar = { ...place, thickness: 7, len: 0.6, outlinewidth: 0, title };
  const scale = { colorscale: STRENGTH_COLOURS, cmin: 25, cmax: 50, colorbar };
  const cross = { symbol: "x-thin", size: isShort ? 6 : 3, line: { color: "#5b6675", width: 1 } };
  const hasRoom = nameSpace();
  const named = [...new Map(rows.map((row) => [satellite[row], row])).values()].filter(
    (row) => isShort && hasRoom(azimuth[row], elevation[row]),
  );
  const hasStrengths = strength.some((value) => value > 0);
  const unknown = rows.filter((row) => !hasStrengths && !(strength[row] < 0));
  return [
    trace(unknown, { color: "#77808c" }, ""),
    trace(
      rows.filter((row) => strength[row] < 0),
      cross,
      ": not received",
    ),
    trace(known, { color: pick(strength, known), ...scale }, ": %{marker.color:.0f} dB-Hz"),
    {
      ...trace(named, { opacity: 0 }, ""),
      mode: "markers+text",
      text: pick(satellite, named).map(satelliteName),
      textposition: "top center",
      textfont: { size: 9 },
      hoverinfo: "skip",
      hovertemplate: null,
    },
  ];
}

async function sky(element, role, title) {
  const lines = { gridcolor: RULE, linecolor: "#c9cfd6", ticks: "" };
  const radialaxis = { ...lines, range: [90, 0], tickvals: [60, 30], showticklabels: false };
  const compass = { tickvals: [0, 90, 180, 270], ticktext: ["N", "E", "S", "W"] };
  const shape = () =>
    layout({
      polar: {
        radialaxis: { ...radialaxis, showline: false },
        angularaxis: { ...lines, ...compass, direction: "clockwise" },
      },
      title: { text: title, x: 0, y: 0.97, font: { size: 13, weight: 600 } },
      showlegend: false,
      dragmode: false,
      margin: { l: 24, r: 24, t: 24, b: 60, autoexpand: false },
    });
  const config = { ...CONFIG, displayModeBar: false };
  const draw = () => Plotly.react(element, skyTraces(role), shape(), config);
  timeFigures.push(draw);
  await draw();
}

function line(name, colour, rows, values, more) {
  const own = broken(extremes(rows, values, 1200), epochs.segment);
  const x = own.map((row) => (row === null ? null : stamp(epochs.ms[row])));
  return {
    type: "scatter",
    mode: "lines",
    name,
    x,
    y: pick(values, own),
    line: { color: colour, width: 1.2 },
    ...more,
  };
}

function band(rows, values, deviations) {
  const own = extremes(rows, deviations, 300).concat(extremes(rows, values, 500));
  const pieces = new Map();
  for (const row of distinct(own)) {
    if (!pieces.has(epochs.segment[row])) pieces.set(epochs.segment[row], []);
    pieces.get(epochs.segment[row]).push(row);
  }
  const x = [];
  const y = [];
  for (const piece of pieces.values()) {
    for (const [sign, side] of [
      [2, piece],
      [-2, [...piece].reverse()],
    ]) {
      x.push(...side.map((row) => stamp(epochs.ms[row])));
      y.push(...side.map((row) => values[row] + sign * deviations[row]));
    }
    x.push(null);
    y.push(null);
  }
  return {
    type: "scatter",
    mode: "none",
    name: "band",
    x,
    y,
    fill: "toself",
    fillcolor: "#dfe3e8",
    hoverinfo: "skip",
    showlegend: false,
  };
}

// All the points, and the band where it is typical: one huge deviation must not flatten the rest.
function heightRange(rows, key) {
  if (!rows.length) return undefined;
  const values = epochs[key];
  const some = extremes(rows, values, 200).map((row) => values[row]);
  const typical = quantile(pick(epochs[`sd_${key}`], sample(rows, 200)), 0.5);
  const [low, high] = [Math.min(...some), Math.max(...some)];
  const margin = Math.max(0.06 * (high - low) + 2.5 * typical, settlingReach(key));
  return [low - margin, high + margin];
}

function seriesPanels() {
  const rows = rowsWhere(epochs.ms, inSpan);
  const byStatus = (values, format = ".3f") =>
    thinByKind(rows, epochs.status, values, 1000)
      .reverse()
      .map(([status, own]) => {
        const x = own.map((row) => stamp(epochs.ms[row]));
        return statusDots(status, own, 3.5, {
          x,
          y: pick(values, own),
          hovertemplate: `%{y:${format}}<br>%{text}`,
        });
      });
  const panels = Object.entries({ e: "East", n: "North", u: "Up" }).map(([key, name]) => ({
    title: `${name} (m)`,
    height: 115,
    traces: [
      band(rows, epochs[key], epochs[`sd_${key}`]),
      ...settlingLines("ms", key),
      ...byStatus(epochs[key]),
    ],
    axis: { range: heightRange(rows, key) },
  }));
  const further = {
    length: "Baseline (m)",
    heading: "Heading (°)",
    pitch: "Pitch (°)",
    zenith_delay: "Zenith delay (m)",
  };
  for (const [key, title] of Object.entries(further)) {
    if (epochs[key]) panels.push({ title, height: 115, traces: byStatus(epochs[key]) });
  }
  const deviations = [
    ["e", "east", "#0f9aa0"],
    ["n", "north", "#7d5a44"],
    ["u", "up", "#1c2530"],
  ];
  const traces = deviations.map(([key, name, colour]) =>
    line(`sd ${name}`, colour, rows, epochs[`sd_${key}`]),
  );
  panels.push({ title: "Std. dev. (m)", height: 100, traces, axis: logAxis(traces) });
  const count = line("satellites", "#77808c", rows, epochs.satellites, { showlegend: false });
  panels.push({ title: "Satellites", height: 70, traces: [count], axis: { rangemode: "tozero" } });
  if (epochs.ratio.some((ratio) => ratio > 0)) {
    const ratios = byStatus(
      epochs.ratio.map((ratio) => (ratio > 0 ? Math.min(ratio, 1000) : NaN)),
      ".1f",
    );
    panels.push({ title: "Ratio", height: 70, traces: ratios, axis: logAxis(ratios) });
  }
  return panels;
}

function passPanels() {
  const { ms, separation, fixed } = tables.passes;
  const kinds = [
    ["neither fixed", FLOAT],
    ["one fixed", PARTIAL],
    ["both fixed", FIXED],
  ];
  const traces = thinByKind(rowsWhere(ms, inSpan), fixed, separation, 1500).map(([kind, rows]) => {
    const y = rows.map((row) => Math.max(separation[row], 1e-4));
    return dots(...kinds[kind], 3.5, {
      x: pick(ms, rows).map(stamp),
      y,
      hovertemplate: "%{y:.4f} m<br>%{x}",
    });
  });
  return [{ title: "Distance (m)", height: 170, traces, axis: logAxis(traces) }];
}

function arcPanels() {
  const { satellite, signal, start_ms: start, end_ms: end, fixed, outcome, slip } = tables.arcs;
  const satellites = distinct(satellite);
  const lanes = satellites.map((id) => distinct(signal.filter((_, row) => satellite[row] === id)));
  const level = (row) => {
    const index = satellites.indexOf(satellite[row]);
    return index + 0.19 * (lanes[index].indexOf(signal[row]) - (lanes[index].length - 1) / 2);
  };
  const name = (row) => satelliteName(satellite[row]);
  const text = (row) =>
    `${name(row)} ${data.signals[signal[row]]}${outcome ? `: ${data.outcomes[outcome[row]]}` : ""}`;
  const rows = rowsWhere(start, (ms, row) => ms <= span[1] && end[row] >= span[0]);
  const shortest = (span[1] - span[0]) / 1000;
  const hovertemplate = "%{text}<br>%{x}";
  const traces = [
    [1, "integer fixed", FIXED],
    [0, "not fixed", FLOAT],
  ].map(([kind, label, color]) => {
    const own = rows.filter((row) => fixed[row] === kind);
    return {
      type: "scatter",
      mode: "lines",
      name: label,
      line: { color, width: 2 },
      hovertemplate,
      x: own.flatMap((row) => [
        stamp(start[row]),
        stamp(Math.max(end[row], start[row] + shortest)),
        null,
      ]),
      y: own.flatMap((row) => [level(row), level(row), null]),
      text: own.flatMap((row) => [text(row), text(row), ""]),
      customdata: own.flatMap((row) => [name(row), name(row), ""]),
    };
  });
  const slips = sample(
    rows.filter((row) => slip[row] && inSpan(start[row])),
    2000,
  );
  const marker = { symbol: "line-ns", size: 6, line: { color: ALERT, width: 1.3 } };
  traces.push(
    dots("slip", ALERT, 6, {
      x: pick(start, slips).map(stamp),
      y: slips.map(level),
      text: slips.map(text),
      customdata: slips.map(name),
      marker,
      hovertemplate,
    }),
  );
  const names = {
    tickvals: satellites.map((_, index) => index),
    ticktext: satellites.map(satelliteName),
    tickfont: { size: Math.min(10, 700 / satellites.length) },
  };
  const range = [satellites.length - 0.3, -0.7];
  return [
    {
      title: "",
      height: Math.min(14 * satellites.length, 730) + 20,
      traces,
      axis: { ...names, range, showgrid: false, zeroline: false },
    },
  ];
}

function residualPanels(rows) {
  const table = tables.residuals;
  const REJECTED = data.systems.length;
  const kinds = table.satellite.map((id, row) => (table.rejected[row] ? REJECTED : systemOf(id)));
  const text = (row) =>
    `${satelliteName(table.satellite[row])} ${data.signals[table.signal[row]]} at ${table.elevation[row]}°`;
  const panel = (title, values) => {
    // One blunder of kilometres must not flatten the rest, so it is drawn at the edge.
    const accepted = rows.filter((row) => !table.rejected[row] && Number.isFinite(values[row]));
    const edge =
      3 *
        quantile(
          accepted.map((row) => Math.abs(values[row])),
          0.999,
        ) || Infinity;
    const traces = thinByKind(rows, kinds, values, 2500).map(([kind, own]) => {
      const points = {
        x: pick(table.ms, own).map(stamp),
        y: own.map((row) => Math.max(-edge, Math.min(edge, values[row]))),
        text: own.map((row) => `${text(row)}: ${values[row].toFixed(4)} m`),
        customdata: pick(table.satellite, own).map(satelliteName),
        hovertemplate: "%{text}<br>%{x}",
      };
      if (kind !== REJECTED) return dots(data.systems[kind].name, SYSTEM_COLOURS[kind], 3, points);
      return dots("rejected", ALERT, 5, {
        ...points,
        marker: { symbol: "x-thin", size: 5, line: { color: ALERT, width: 1 } },
      });
    });
    return { title, height: 170, traces };
  };
  const panels = [panel("Code (m)", table.code)];
  return table.phase.some(Number.isFinite) ? [...panels, panel("Phase (m)", table.phase)] : panels;
}

// The workbench shows this page in a frame, and offers to leave out what the reader points at.
function tellTheWorkbench() {
  if (window.parent === window) return;
  const tell = (message) => window.parent.postMessage(message, "*");
  const tellSatellite = (satellite) => satellite && tell({ phasefix: "satellite", satellite });
  const inGpsTime = (ms) => new Date(ms + data.toGpsMs).toISOString().slice(0, 23);
  document.body.classList.add("framed");
  for (const cell of document.querySelectorAll("[data-satellite]")) {
    cell.onclick = () => tellSatellite(cell.dataset.satellite);
  }
  for (const plot of document.querySelectorAll(".js-plotly-plot")) {
    plot.on("plotly_click", ({ points }) => tellSatellite(points[0].customdata));
    plot.on("plotly_relayout", (change) => {
      if (!("xaxis.range[0]" in change) || plot.layout.xaxis.type !== "date") return;
      const [start, end] = plot.layout.xaxis.range.map(milliseconds).map(inGpsTime);
      tell({ phasefix: "span", start, end });
    });
  }
}

drawFigures({
  track,
  series: (element) => timeFigure(element, seriesPanels),
  strength: (element) => withChooser(element, tables.sky, strengthPanels),
  sky: (element) => sky(element, "rover", "Rover"),
  base_sky: (element) => sky(element, "base", "Base"),
  passes: (element) => timeFigure(element, passPanels),
  arcs: (element) => timeFigure(element, arcPanels),
  residuals: (element) => withChooser(element, tables.residuals, residualPanels),
}).then(tellTheWorkbench);
