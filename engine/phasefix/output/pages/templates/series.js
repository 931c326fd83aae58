"use strict";
// The figures of a series. Displacements are in millimetres, and `ms` is each session's middle.

const sessions = tables.sessions;
const KINDS = [
  ["unfixed, short or noisy", "#a3abb5"],
  ["sound", "#2467b0"],
  ["alarm", data.statuses[0].colour],
];
const LIMIT = { color: data.statuses[0].colour, width: 1, dash: "dash" };
const MOST_DOTS = 2000;
const MOST_BARS = 400;
const [horizontal, vertical] = ["horizontal", "vertical"].map((key) => 1000 * data.limits[key]);
const startOf = (row) => stamp(sessions.ms[row] - data.everyMs / 2).slice(0, 19);
const line = (name, style, x, y) => ({
  type: "scatter",
  mode: "lines",
  name,
  legendgroup: name,
  line: style,
  hoverinfo: "skip",
  x,
  y,
});

// A float session may lie metres off, so the sound ones and the limit set the range.
function range(rows, key, limit) {
  const sound = rows.filter((row) => sessions.kind[row]);
  let [low, high] = [-limit, limit];
  for (const row of sound.length ? sound : rows) {
    const [value, bar] = [sessions[key][row], 2 * sessions["sd_" + key][row]];
    if (value - bar < low) low = value - bar;
    if (value + bar > high) high = value + bar;
  }
  return [low - 0.08 * (high - low), high + 0.08 * (high - low)];
}

function trendLine(rows, key) {
  const segments = Array.from(sessions.ms, (_, row) => data.steps.filter((it) => it <= row).length);
  const values = sessions["trend_" + key];
  const fitted = rows.filter((row) => Number.isFinite(values[row]));
  const drawn = broken(extremes(fitted, values, MOST_DOTS), segments);
  const x = drawn.map((row) => (row === null ? null : stamp(sessions.ms[row])));
  return line("trend", { color: "#1c2530", width: 1.2 }, x, pick(values, drawn));
}

function panel(key, title, limit) {
  const rows = rowsWhere(sessions.ms, inSpan);
  const few = rows.length <= MOST_BARS;
  const traces = thinByKind(rows, sessions.kind, sessions[key], MOST_DOTS).map(([kind, own]) => {
    const array = pick(sessions["sd_" + key], own).map((sd) => 2 * sd);
    return dots(...KINDS[kind], few ? 6 : 3, {
      x: pick(sessions.ms, own).map(stamp),
      y: pick(sessions[key], own),
      error_y: { array, visible: few, color: KINDS[kind][1] + "70", thickness: 1, width: 0 },
      customdata: own.map(startOf),
      hovertemplate: "%{customdata}<br>%{y:.1f} mm",
    });
  });
  traces.push(trendLine(rows, key));
  if (limit) {
    const x = [...span.map(stamp), null, ...span.map(stamp)];
    traces.push(line("limit", LIMIT, x, [limit, limit, null, -limit, -limit]));
  }
  return { title, height: 150, traces, axis: { range: range(rows, key, limit) } };
}

function offerReport(start) {
  const folder = `sessions/${start.replace(" ", "T").replaceAll(":", "-")}`;
  const made = data.reported.includes(folder);
  const offer = document.createElement(made ? "a" : "code");
  const command = `phasefix report "${data.folder}" --session ${start.replace(" ", "T")}`;
  offer.textContent = made ? "Open its report" : command;
  if (made) offer.href = `${folder}/report.html`;
  const lead = made ? "" : "This command makes its report, and links it here: ";
  document.getElementById("session").replaceChildren(`Session of ${start}. ${lead}`, offer);
}

const onClick = ({ points }) => points[0].customdata && offerReport(points[0].customdata);

async function displacements(element) {
  await timeFigure(element, () => [
    panel("e", "East (mm)", horizontal),
    panel("n", "North (mm)", horizontal),
    panel("u", "Up (mm)", vertical),
  ]);
  element.on("plotly_click", onClick);
}

async function plan(element) {
  const sound = rowsWhere(sessions.kind, Boolean);
  const traces = thinByKind(sound, sessions.kind, sessions.e, MOST_DOTS).map(([kind, own]) =>
    dots(...KINDS[kind], own.length > MOST_BARS ? 3 : 6, {
      x: pick(sessions.e, own),
      y: pick(sessions.n, own),
      customdata: own.map(startOf),
      hovertemplate: "%{customdata}<br>E %{x:.1f} mm, N %{y:.1f} mm",
    }),
  );
  const last = sound.slice(-1);
  const ring = { symbol: "circle-open", size: 14, color: "#1c2530", line: { width: 2 } };
  const place = { x: pick(sessions.e, last), y: pick(sessions.n, last) };
  traces.push({ ...dots("latest", "", 0, place), marker: ring, hoverinfo: "skip" });
  if (horizontal) {
    const angles = Array.from({ length: 91 }, (_, step) => (step * Math.PI) / 45);
    const [x, y] = [Math.cos, Math.sin].map((wave) => angles.map((it) => horizontal * wave(it)));
    traces.push(line("limit", LIMIT, x, y));
  }
  const axes = { xaxis: axis("East (mm)"), yaxis: axis("North (mm)", { scaleanchor: "x" }) };
  await Plotly.react(element, traces, layout(axes), CONFIG);
  element.on("plotly_click", onClick);
}

for (const link of document.querySelectorAll("[data-session]")) {
  link.onclick = () => void offerReport(link.dataset.session);
}
drawFigures({ displacements, plan });
