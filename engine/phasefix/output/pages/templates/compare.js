"use strict";
// The figures of a comparison. `common` has a row for each epoch or point that both solutions have.

const { a, b, common } = tables;
const KINDS = [
  ["not fixed in both", "#b0b7c0"],
  ["both fixed", data.statuses[4].colour],
  ["both fixed, but apart", data.statuses[0].colour],
];
const MOST_DOTS = 3000;
const all = (table) => rowsWhere(table.e, Number.isFinite);
const label = (row) => (data.names ? data.names[row] : stamp(common.ms[row]));

// Float epochs lie metres apart, and on their scale the fixes would show as one line.
const onlyFixed = document.getElementById("only-fixed");
const shown = (rows) => rows.filter((row) => common.kind[row] || !onlyFixed?.checked);

function differencePanel(key, title) {
  const rows = shown(rowsWhere(common.ms, inSpan));
  const groups = thinByKind(rows, common.kind, common[key], MOST_DOTS);
  const traces = groups.map(([kind, rows]) =>
    dots(...KINDS[kind], 4, { x: pick(common.ms, rows).map(stamp), y: pick(common[key], rows) }),
  );
  return { title, height: 140, traces };
}

function statusPanel() {
  const traces = Object.entries({ A: a, B: b }).flatMap(([letter, side]) =>
    thinByKind(rowsWhere(side.ms, inSpan), side.status, side.status, MOST_DOTS).reverse().map(
      ([status, rows]) => {
        const { name, colour } = data.statuses[status];
        return dots(name, colour, 8, {
          uid: `${letter}${status}`,
          showlegend: letter === "A" || !a.status.includes(status),
          x: pick(side.ms, rows).map(stamp),
          y: rows.map(() => (letter === "A" ? 1 : 0)),
          hovertemplate: "%{x}",
          marker: { symbol: "line-ns", size: 14, line: { color: colour, width: 2 } },
        });
      },
    ),
  );
  const ticks = { tickvals: [1, 0], ticktext: ["A", "B"], range: [-0.6, 1.6], zeroline: false };
  return { title: "Status", height: 56, traces, axis: { ...ticks, fixedrange: true } };
}

function differences(element) {
  const titles = { e: "East (m)", n: "North (m)", u: "Up (m)" };
  const known = Object.keys(titles).filter((key) => common[key].some(Number.isFinite));
  return timeFigure(element, () => [
    ...known.map((key) => differencePanel(key, titles[key])),
    statusPanel(),
  ]);
}

function plan(element, traces) {
  const axes = { xaxis: axis("East (m)"), yaxis: axis("North (m)", { scaleanchor: "x" }) };
  return Plotly.react(element, traces, layout(axes), CONFIG);
}

function tracks(element) {
  const place = (side, rows) => ({ x: pick(side.e, rows), y: pick(side.n, rows) });
  const rowsOfKind = (kind) => sample(rowsWhere(common.kind, (each) => each === kind), MOST_DOTS);
  const apart = rowsOfKind(2);
  return plan(element, [
    dots("A", "#56b4e9", 8, place(a, sample(all(a), MOST_DOTS))),
    dots("B", "#1c2530", 3, place(b, sample(all(b), MOST_DOTS))),
    dots(...KINDS[2], 7, { ...place(a, pick(common.row, apart)), text: apart.map(label) }),
  ]);
}

function scatter(element) {
  const groups = thinByKind(shown(all(common)), common.kind, common.e, MOST_DOTS);
  const traces = groups.map(([kind, rows]) =>
    dots(...KINDS[kind], data.names ? 7 : 4, {
      x: pick(common.e, rows),
      y: pick(common.n, rows),
      text: rows.map(label),
    }),
  );
  return plan(element, traces);
}

onlyFixed?.addEventListener("change", () => {
  showSpan(span);
  scatter(document.getElementById("scatter"));
});
drawFigures({ differences, tracks, scatter });
