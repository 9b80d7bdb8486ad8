const byId = (id) => document.getElementById(id);

function drawChart(chart, direction) {
  byId("chart").hidden = !chart;
  if (chart) drawCurve(byId("chart"), chart, direction);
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
      const text = `${row.textContent} ${row.dataset.date} ${about(row).textContent}`.toLowerCase();
      row.hidden = !words.every((word) => text.includes(word)) || wanted.some(([key, value]) => value && row.dataset[key] !== value);
    }
    const visible = [...body.rows].filter((row) => !row.hidden);
    byId("shown").textContent = `${visible.length} of ${body.rows.length}`;
    const day = new Date(date).toUTCString().replace(/^\w+, 0?(.*) 00:00.*/, "$1");
    byId("date").textContent = `${day} ✕`;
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
