const COLOURS = ["#1d62b0", "#d1600f", "#1c8a56", "#b8326f", "#7443a8", "#0f97a8", "#a08400", "#7a5545", "#e0809b", "#5a6675", "#7fb02f", "#15306b", "#c22525"];

function traces(line, at) {
  const colour = line.bound ? "#1c2530" : COLOURS[at % COLOURS.length];
  const shared = { x: line.x, mode: "lines", legendgroup: line.name };
  const edge = { ...shared, line: { width: 0 }, showlegend: false, hoverinfo: "skip" };
  const band = line.low ? [{ ...edge, y: line.low }, { ...edge, y: line.high, fill: "tonexty", fillcolor: `${colour}20` }] : [];
  const style = { color: colour, width: 2, dash: line.bound ? "dash" : "solid" };
  return [...band, { ...shared, y: line.mean, name: line.name, line: style, mode: line.x.length < 9 ? "lines+markers" : "lines" }];
}

// One chart at a time, so that the page can be read while the rest are drawn.
function drawFrom(at) {
  if (at === CHARTS.length) return;
  const chart = CHARTS[at];
  const axis = (text) => ({ title: { text }, gridcolor: "#eef1f4", zeroline: false, automargin: true });
  Plotly.newPlot(document.querySelectorAll(".chart")[at], chart.lines.flatMap(traces), {
    height: 290 + 10 * chart.lines.length,
    margin: { l: 50, r: 10, t: 6, b: 40 },
    font: { family: "system-ui, sans-serif", size: 11 },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    hovermode: "x unified",
    xaxis: { ...axis(chart.x), autorange: chart.backwards ? "reversed" : true },
    yaxis: { ...axis(chart.y), zeroline: chart.zero },
  }, { displayModeBar: false, responsive: true });
  setTimeout(drawFrom, 0, at + 1);
}

drawFrom(0);
