"use strict";
// The embedded tables, the choice of points to draw, and plots that share one time axis.
// Everything is SVG, so no WebGL is needed, and each view draws a bounded number of points.

const data = JSON.parse(document.getElementById("data").textContent);
const TYPES = {
  int8: Int8Array,
  int16: Int16Array,
  int32: Int32Array,
  float32: Float32Array,
  float64: Float64Array,
};
const RULE = "#e7eaee";
const CONFIG = {
  responsive: true,
  displaylogo: false,
  doubleClick: "autosize",
  modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "toImage"]],
};

function decode([type, text]) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  return new TYPES[type](bytes.buffer);
}

const tables = data.tables;
for (const table of Object.values(tables)) {
  for (const name in table) table[name] = decode(table[name]);
}

// Times go to plotly as text: it would show numbers in the reader's time zone.
const stamp = (ms) => new Date(ms).toISOString().slice(0, 23).replace("T", " ");
const pick = (column, rows) => rows.map((row) => column[row]);
const ascending = (a, b) => a - b;
const distinct = (values) => [...new Set(values)].sort(ascending);
const quantile = (values, share) =>
  Float64Array.from(values).sort()[Math.floor(share * (values.length - 1))];

function rowsWhere(column, test) {
  const rows = [];
  for (let row = 0; row < column.length; row++) if (test(column[row], row)) rows.push(row);
  return rows;
}

// One row from each of `limit` stretches, at golden-ratio offsets, which fall in with no period.
function sample(rows, limit) {
  if (rows.length <= limit) return rows;
  const place = (i) => (i + ((i * i * 0.618034) % 1)) / limit;
  return Array.from({ length: limit }, (_, i) => rows[Math.floor(place(i) * rows.length)]);
}

// The rows of the least and the greatest value in each of `limit / 2` stretches.
function extremes(rows, values, limit) {
  if (rows.length <= limit) return rows;
  const kept = [rows[0], rows.at(-1)];
  const size = Math.ceil((2 * rows.length) / limit);
  for (let first = 0; first < rows.length; first += size) {
    let low = rows[first];
    let high = low;
    for (const row of rows.slice(first, first + size)) {
      if (!(values[row] >= values[low])) low = row;
      if (!(values[row] <= values[high])) high = row;
    }
    kept.push(low, high);
  }
  return distinct(kept);
}

// Each kind is thinned apart from the others, so that a rare one never disappears.
function thinByKind(rows, kinds, values, limit) {
  const groups = new Map();
  for (const row of rows) {
    if (!Number.isFinite(values[row])) continue;
    if (!groups.has(kinds[row])) groups.set(kinds[row], []);
    groups.get(kinds[row]).push(row);
  }
  return distinct(groups.keys()).map((kind) => {
    const group = groups.get(kind);
    const share = Math.max(200, Math.round((limit * group.length) / rows.length));
    return [kind, distinct([...sample(group, share), ...extremes(group, values, share / 8)])];
  });
}

// Rows with null wherever a line must not be drawn from one to the next.
function broken(rows, segments) {
  return rows.flatMap((row, i) =>
    i && segments[row] !== segments[rows[i - 1]] ? [null, row] : [row],
  );
}

function dots(name, colour, size, more) {
  const marker = { color: colour, size, line: { width: 0 } };
  return { type: "scatter", mode: "markers", name, legendgroup: name, marker, ...more };
}

function axis(title, more) {
  return {
    title: { text: title, standoff: 8, font: { size: 12 } },
    gridcolor: RULE,
    zerolinecolor: "#c9cfd6",
    ...more,
  };
}

function layout(more) {
  return {
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: "#3d4856" },
    margin: { l: 70, r: 12, t: 30, b: 48 },
    legend: {
      orientation: "h",
      x: 0,
      y: 1,
      yanchor: "bottom",
      itemsizing: "constant",
      traceorder: "normal",
    },
    showlegend: true,
    hovermode: "closest",
    hoverlabel: { namelength: -1 },
    ...more,
  };
}

const wholeSpan = (() => {
  const [first, last] = data.span;
  const margin = Math.max(500, 0.005 * (last - first));
  return [first - margin, last + margin];
})();
let span = wholeSpan;
const inSpan = (ms) => ms >= span[0] && ms <= span[1];
const timeFigures = [];

// Panels are {title, height, traces, axis}, drawn one above the other over the span in view.
function stack(element, panels) {
  const GAP = 16;
  const total = panels.reduce((sum, panel) => sum + panel.height + GAP, -GAP);
  // With a constant revision, plotly keeps hidden the traces that the reader hid.
  const shape = layout({ height: total + 78, uirevision: 1 });
  const named = new Set();
  const traces = [];
  let top = total;
  panels.forEach((panel, index) => {
    const suffix = index ? index + 1 : "";
    const domain = [(top - panel.height) / total, top / total];
    shape["yaxis" + suffix] = axis(panel.title, { domain, ...panel.axis });
    const time = {
      type: "date",
      range: span.map(stamp),
      uirevision: String(span),
      anchor: "y" + suffix,
    };
    shape.xaxis = axis(`${data.timeScale} time`, time);
    for (const trace of panel.traces) {
      traces.push({
        uid: `${index}-${trace.name}`.replace(/\W/g, "_"),
        showlegend: !named.has(trace.name),
        ...trace,
        yaxis: "y" + suffix,
      });
      named.add(trace.name);
    }
    top -= panel.height + GAP;
  });
  element.style.height = `${shape.height}px`;
  return Plotly.react(element, traces, shape, CONFIG);
}

async function showSpan(wanted) {
  span = wanted;
  for (const draw of timeFigures) await draw();
  document.body.dataset.span = span.map(stamp).join(" to ");
}

// An end of plotly's time axis is a date, with as much of the time as it needs.
function milliseconds(text) {
  const [day, time = ""] = text.split(" ");
  const [hours = 0, minutes = 0, seconds = 0] = time.split(":").map(Number);
  return Date.parse(day) + 1000 * (3600 * hours + 60 * minutes + seconds);
}

async function timeFigure(element, panels) {
  const draw = () => stack(element, panels());
  timeFigures.push(draw);
  await draw();
  element.on("plotly_relayout", (change) => {
    if (change["xaxis.autorange"]) showSpan(wholeSpan);
    else if (Object.keys(change).some((key) => key.startsWith("xaxis.range"))) {
      showSpan(element.layout.xaxis.range.map(milliseconds));
    }
  });
  return draw;
}

// Whole decades, so that there are always ticks to read.
function logAxis(traces) {
  const decades = traces.flatMap(({ y }) => y.filter((value) => value > 0).map(Math.log10));
  const range = [Math.floor(Math.min(...decades)) - 0.1, Math.ceil(Math.max(...decades)) + 0.1];
  return {
    type: "log",
    dtick: 1,
    exponentformat: "none",
    range: decades.length ? range : undefined,
  };
}

// Draws each figure into the element of its id, if the page has one.
async function drawFigures(figures) {
  let failures = 0;
  for (const [id, draw] of Object.entries(figures)) {
    const element = document.getElementById(id);
    if (!element) continue;
    try {
      await draw(element);
    } catch (error) {
      element.textContent = `This plot could not be drawn: ${error.message}`;
      failures++;
    }
    await new Promise((resume) => setTimeout(resume)); // lets the browser show each as it is done
  }
  for (const link of document.querySelectorAll("[data-span]")) {
    const [start, end] = link.dataset.span.split(" ").map(Number);
    link.onclick = () => void showSpan([start - (end - start) / 2, end + (end - start) / 2]);
  }
  document.body.dataset.state = failures ? "failed" : "drawn";
}

// Plotly draws for the width of the screen, so each plot is drawn again for that of the paper.
function fitTo(paper) {
  document.body.classList.toggle("paper", paper);
  for (const plot of document.querySelectorAll(".js-plotly-plot")) {
    const { clientWidth: width, clientHeight: height } = plot;
    Plotly.relayout(plot, paper ? { width, height } : { width: null, autosize: true });
  }
}

addEventListener("beforeprint", () => fitTo(true));
addEventListener("afterprint", () => fitTo(false));
