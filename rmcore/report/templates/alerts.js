// Text from the user's file is rendered by the template alone. None of it is given to Plotly, which would read it as markup.
const byId = (id) => document.getElementById(id);

function drawChart(chart, direction) {
  byId("chart").hidden = !chart;
  if (!chart) return;
  const colour = getComputedStyle(document.body).getPropertyValue(`--${direction}`);
  const line = (y, style) => ({ x: chart.days, y, mode: "lines", connectgaps: true, ...style });
  const points = chart.curve.filter((value) => value !== null).length;
  const [final, least, most] = chart.final ?? [null];
  const latest = chart.curve.findLastIndex((value) => value !== null);
  const error_y = { array: [0, most === null ? 0 : most - final], arrayminus: [0, least === null ? 0 : final - least], thickness: 1.2, width: 0 };
  const projected = { x: [chart.days[latest], chart.days.at(-1)], y: [chart.curve[latest], final], error_y, name: "Projected" };
  const capacity = { x: [chart.days[0], chart.days.at(-1)], y: [chart.capacity, chart.capacity], name: "Capacity", hoverinfo: "skip" };
  Plotly.react("chart", [
    ...(chart.capacity ? [line([], { ...capacity, showlegend: false, mode: "lines+text", text: ["Capacity"], textposition: "bottom right", line: { color: "#1c2530", width: 1 } })] : []),
    ...(final === null ? [] : [line([], { ...projected, line: { color: colour, dash: "dash", width: 1.2 } })]),
    line(chart.low, { line: { width: 0 }, showlegend: false, hoverinfo: "skip" }),
    line(chart.high, { line: { width: 0 }, fill: "tonexty", fillcolor: "#e1e6ec", name: "90% of comparable", hoverinfo: "skip" }),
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

function setUpAlerts(table) {
  const body = table.tBodies[0];
  const about = (row) => byId(`about-${row.dataset.at}`);
  const response = (row) => byId(`response-${row.dataset.at}`);
  let chosen = body.rows[0];
  let date = "";

  function choose(row) {
    chosen.removeAttribute("aria-current");
    about(chosen).hidden = response(chosen).hidden = true;
    chosen = row;
    row.setAttribute("aria-current", "true");
    about(row).hidden = response(row).hidden = false;
    drawChart(CHARTS[row.dataset.at], row.dataset.direction);
  }

  function filter() {
    const words = byId("search").value.toLowerCase().split(/\s+/);
    const wanted = Object.entries({ leg: byId("leg").value, direction: byId("direction").value, date });
    for (const row of body.rows) {
      const text = `${row.textContent} ${about(row).textContent}`.toLowerCase();
      row.hidden = !words.every((word) => text.includes(word)) || wanted.some(([key, value]) => value && row.dataset[key] !== value);
    }
    const visible = [...body.rows].filter((row) => !row.hidden);
    byId("shown").textContent = `${visible.length} of ${body.rows.length}`;
    byId("date").textContent = `${date} ✕`;
    byId("date").hidden = !date;
    if (chosen.hidden && visible.length) choose(visible[0]);
  }

  function sort(heading) {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const compare = (a, b) => ("sort" in a.dataset ? a.dataset.sort - b.dataset.sort : a.textContent.localeCompare(b.textContent));
    body.append(...[...body.rows].sort((a, b) => sign * compare(a.cells[heading.cellIndex], b.cells[heading.cellIndex])));
  }

  function step(event) {
    const visible = [...body.rows].filter((row) => !row.hidden);
    const next = visible[visible.indexOf(chosen) + { ArrowDown: 1, ArrowUp: -1 }[event.key]];
    if (!next) return;
    event.preventDefault();
    next.focus();
  }

  body.addEventListener("focusin", (event) => choose(event.target.closest("tr")));
  body.addEventListener("click", (event) => choose(event.target.closest("tr")));
  body.addEventListener("keydown", step);
  for (const heading of table.tHead.rows[0].cells) heading.addEventListener("click", () => sort(heading));
  for (const id of ["search", "leg", "direction"]) byId(id).addEventListener("input", filter);
  for (const button of document.querySelectorAll("button[data-date], #date")) {
    button.addEventListener("click", () => {
      date = button.dataset.date ?? "";
      filter();
      byId("search").scrollIntoView({ block: "center" });
    });
  }
  choose(chosen);
  filter();
}

function showWeekdays() {
  const names = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
  const pValues = WEEKDAYS[byId("anova-leg").selectedIndex];
  const cell = (tag, textContent, className = "") => Object.assign(document.createElement(tag), { textContent, className });
  byId("anova").replaceChildren();
  byId("anova").insertRow().append(...["", ...names.slice(0, 6)].map((name) => cell("th", name)));
  for (let day = 1; day < 7; day++) {
    const cells = pValues.slice(7 * day, 8 * day).map((p) => cell("td", p === null ? "–" : p.toFixed(3), p >= 0.05 ? "alike" : ""));
    byId("anova").insertRow().append(cell("th", names[day]), ...cells);
  }
}

if (byId("alerts")) setUpAlerts(byId("alerts"));
if (byId("anova")) {
  byId("anova-leg").addEventListener("input", showWeekdays);
  showWeekdays();
}
