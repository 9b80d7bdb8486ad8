// A departure's curve, for the report and the workbench. No text from the user's file is given to Plotly, which would read it as markup.
function drawCurve(element, chart, direction) {
  const colour = getComputedStyle(document.body).getPropertyValue(`--${direction ?? "ink"}`);
  const line = (y, style) => ({ x: chart.days, y, mode: "lines", connectgaps: true, ...style });
  const earlier = (y, name, dash, color) => (y?.some((value) => value !== null) ? [line(y, { name, line: { color, dash, width: 1.5 } })] : []);
  const points = chart.curve.filter((value) => value !== null).length;
  const [final, least, most] = chart.final ?? [null];
  const latest = chart.curve.findLastIndex((value) => value !== null);
  const error_y = { array: [0, most === null ? 0 : most - final], arrayminus: [0, least === null ? 0 : final - least], thickness: 1.2, width: 0 };
  const projected = { x: [chart.days[latest], chart.days.at(-1)], y: [chart.curve[latest], final], error_y, name: "Projected" };
  const capacity = { x: [chart.days[0], chart.days.at(-1)], y: [chart.capacity, chart.capacity], name: "Capacity", hoverinfo: "skip" };
  Plotly.react(element, [
    line(chart.low, { line: { width: 0 }, showlegend: false, hoverinfo: "skip" }),
    line(chart.high, { line: { width: 0 }, fill: "tonexty", fillcolor: "#e1e6ec", name: "90% of comparable", hoverinfo: "skip" }),
    ...(chart.capacity ? [line([], { ...capacity, showlegend: false, mode: "lines+text", text: ["Capacity"], textposition: "bottom right", line: { color: "#1c2530", width: 1 } })] : []),
    ...earlier(chart.by_event, "Last year, same holiday", "longdash", "#7443a8"),
    ...earlier(chart.by_weekday, "Last year, same weekday", "dashdot", "#1c7346"),
    ...(final === null ? [] : [line([], { ...projected, line: { color: colour, dash: "dash", width: 1.2 } })]),
    line(chart.middle, { line: { color: "#5a6675", dash: "dot", width: 1.5 }, name: "Expected" }),
    line(chart.curve, { line: { color: colour, width: 2.5 }, name: "This departure", mode: points < 32 ? "lines+markers" : "lines" }),
  ], {
    margin: { l: 52, r: 10, t: 8, b: 40 },
    font: { family: "system-ui, sans-serif", size: 12 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "reversed" },
    hovermode: "x unified",
    xaxis: { title: { text: "Days before departure" }, autorange: "reversed", zeroline: false, showgrid: false },
    yaxis: { title: { text: "On the books" }, rangemode: "tozero", gridcolor: "#eef1f4", zerolinecolor: "#dfe4ea" },
  }, { displayModeBar: false, responsive: true });
}
