// A departure's curve, for the report and the workbench. No text from the user's file is given to Plotly, which would read it as markup.
const GRID = { gridcolor: "#eef1f4", zerolinecolor: "#dfe4ea" };

// The pickup a day from each count to the next, against the expected. The period that the reason names is coloured.
function pickupTraces(chart, latest, colour) {
  const known = [...chart.curve.keys()].filter((at) => chart.curve[at] !== null);
  const steps = known.slice(1).map((at, place) => [known[place], at]);
  const { length, end = chart.days[latest], start = end + length } = chart.pickup;
  const width = steps.map(([from, to]) => chart.days[from] - chart.days[to]);
  const aDay = (line) => steps.map(([from, to], at) => Math.round((10 * (line[to] - line[from])) / width[at]) / 10);
  const shared = { x: steps.map(([from, to]) => (chart.days[from] + chart.days[to]) / 2), yaxis: "y2", showlegend: false, hoverinfo: "skip" };
  const color = steps.map(([, to]) => (chart.days[to] < start && chart.days[to] >= end ? colour : "#b9c2cd"));
  return [
    { ...shared, type: "bar", y: aDay(chart.curve), width, marker: { color } },
    { ...shared, y: aDay(chart.middle), mode: "lines", line: { color: "#1c2530", dash: "dot", width: 1.5 } },
  ];
}

function drawCurve(element, chart, direction) {
  const colour = getComputedStyle(document.body).getPropertyValue(`--${direction ?? "ink"}`);
  const line = (y, style) => ({ x: chart.days, y, mode: "lines", connectgaps: true, ...style });
  const earlier = (y, name, dash, color) => (y?.some((value) => value !== null) ? [line(y, { name, line: { color, dash, width: 1.5 } })] : []);
  const points = chart.curve.filter((value) => value !== null).length;
  const [final, least, most] = chart.final ?? [null];
  const latest = chart.curve.findLastIndex((value) => value !== null);
  const path = chart.path ?? [];
  const atEnd = (reach) => path.map((_, at) => (at === path.length - 1 && least !== null ? reach : 0));
  const error_y = { array: atEnd(most - final), arrayminus: atEnd(final - least), thickness: 1.2, width: 0 };
  const projected = { x: path.map(([days]) => days), y: path.map(([, sales]) => sales), error_y, name: "Projected" };
  const pickup = chart.pickup ? pickupTraces(chart, latest, colour) : [];
  const capacity = { x: [chart.days[0], path.at(-1)?.[0] ?? chart.days.at(-1)], y: [chart.capacity, chart.capacity], name: "Capacity", hoverinfo: "skip" };
  Plotly.react(element, [
    ...pickup,
    line(chart.low, { line: { width: 0 }, showlegend: false, hoverinfo: "skip" }),
    line(chart.high, { line: { width: 0 }, fill: "tonexty", fillcolor: "#e1e6ec", name: "90% of comparable", hoverinfo: "skip" }),
    ...(chart.capacity ? [line([], { ...capacity, showlegend: false, mode: "lines+text", text: ["Capacity"], textposition: "bottom right", line: { color: "#1c2530", width: 1 } })] : []),
    ...earlier(chart.by_event, "Last year, same holiday", "longdash", "#7443a8"),
    ...earlier(chart.by_weekday, "Last year, same weekday", "dashdot", "#1c7346"),
    ...(!path.length ? [] : [line([], { ...projected, line: { color: colour, dash: "dash", width: 1.2 } })]),
    line(chart.middle, { line: { color: "#5a6675", dash: "dot", width: 1.5 }, name: "Expected" }),
    line(chart.curve, { line: { color: colour, width: 2.5 }, name: "On the books", mode: points < 32 ? "lines+markers" : "lines" }),
  ], {
    margin: { l: 52, r: 10, t: 8, b: 40 },
    font: { family: "system-ui, sans-serif", size: 12 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "reversed" },
    hovermode: "x unified",
    xaxis: { title: { text: "Days before" }, autorange: "reversed", zeroline: false, showgrid: false, anchor: pickup.length ? "y2" : "y" },
    yaxis: { title: { text: "On the books" }, automargin: true, rangemode: "tozero", domain: [pickup.length ? 0.36 : 0, 1], ...GRID },
    yaxis2: { title: { text: "Pickup a day" }, automargin: true, domain: [0, 0.3], visible: pickup.length > 0, ...GRID },
  }, { displayModeBar: false, responsive: true });
}
