// Every page works by its links and forms alone. This adds keys, the charts, the progress bar and word of what others do.
const PULSE_MILLISECONDS = 5000;
const PROGRESS_MILLISECONDS = 500;
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const incidents = all("[data-incident]");

function chosenIncident() {
  return document.activeElement.closest("[data-incident]") ?? (incidents[0]?.hasAttribute("tabindex") ? null : incidents[0]);
}

function choose(incident) {
  incident?.focus({ preventScroll: true });
  incident?.scrollIntoView({ block: "nearest" });
}

function onKey(event) {
  const menu = event.target.closest(".menu");
  if (event.key === "Escape") {
    menu?.removeAttribute("open");
    choose(chosenIncident());
    if (document.activeElement.matches("input")) document.activeElement.blur();
  } else if (event.target.matches("input, select, textarea")) {
    if (event.key !== "Enter" || !menu) return;
    event.preventDefault();
    menu.querySelector("button").click();
  } else if (!(event.ctrlKey || event.metaKey || event.altKey)) {
    press(event);
  }
}

function press(event) {
  const chosen = chosenIncident();
  const step = { j: 1, k: -1 }[event.key];
  if (step) return choose(incidents[chosen ? incidents.indexOf(chosen) + step : 0]);
  if (event.repeat || (event.key === "Enter" && event.target !== chosen)) return;
  const target = all("[data-key]").find((each) => each.dataset.key === event.key && [null, chosen].includes(each.closest("[data-incident]")));
  if (!target) return;
  event.preventDefault();
  if (target.matches("input")) return target.focus();
  target.click();
}

function setUpMenus() {
  for (const menu of all(".menu")) {
    // The browser's "toggle" event comes a moment after the click, when a quick typist has already begun.
    menu.querySelector("summary").addEventListener("click", (event) => {
      event.preventDefault();
      menu.open = !menu.open;
      if (!menu.open) return;
      const field = menu.querySelector("input:not([type=hidden])");
      field.focus();
      field.select();
    });
  }
  document.addEventListener("click", (event) => {
    for (const menu of all(".menu[open]")) menu.open = menu.contains(event.target);
  });
}

// After a decision, the page comes back at the same incident, or at the one that took its place.
function keepPlace() {
  document.addEventListener("submit", (event) => {
    const question = event.target.dataset.ask;
    if (question && !confirm(question)) return event.preventDefault();
    sessionStorage.place = incidents.indexOf(event.target.closest("[data-incident]"));
  });
  const done = document.querySelector("[data-done]")?.dataset.done;
  if (!done) return;
  choose(incidents.find((each) => each.dataset.incident === done) ?? incidents[Math.min(sessionStorage.place, incidents.length - 1)]);
  const address = new URL(location);
  for (const name of ["done", "seen"]) address.searchParams.delete(name);
  history.replaceState(null, "", address);
}

async function ask(address) {
  const answer = await fetch(address).catch(() => null);
  return answer?.ok ? answer.json() : null;
}

async function checkPulse() {
  if (document.hidden) return;
  const pulse = await ask("/api/pulse");
  const behind = document.getElementById("behind");
  const [before, now] = [document.body.dataset.pulse, pulse?.edition];
  behind.hidden = before === now;
  if (!pulse) behind.firstChild.textContent = "The workbench does not answer.";
  else behind.firstChild.textContent = before.split("/")[0] === now.split("/")[0] ? pulse.latest : "A night has finished.";
}

async function follow(bar) {
  const job = await ask(bar.dataset.job);
  if (job && job.state !== "running") return location.reload();
  bar.value = job?.share ?? bar.value;
  document.getElementById("step").textContent = job?.step ?? "The workbench does not answer.";
  setTimeout(follow, PROGRESS_MILLISECONDS, bar);
}

function setUpRule(measure) {
  const show = () => (document.getElementById("period").hidden = !["pickup", "cancellations"].includes(measure.value));
  measure.addEventListener("input", show);
  show();
}

function drawLines(element, traces, xaxis) {
  Plotly.react(element, traces, {
    margin: { l: 40, r: 16, t: 8, b: 30 },
    font: { family: "system-ui, sans-serif", size: 12 },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    hovermode: "x unified",
    xaxis: { showgrid: false, zeroline: false, automargin: true, ...xaxis },
    yaxis: { automargin: true, tickformat: ",~f", ...GRID },
  }, { displayModeBar: false, responsive: true });
}

function drawPrices(element) {
  const chart = JSON.parse(element.dataset.chart);
  const lines = [["own", "Mean price", "#1c2530", "solid"], ["similar", "Similar ones", "#5a6675", "dot"], ["offered", "On offer", "#7443a8", "solid"]];
  const known = lines.filter(([key]) => chart[key].some((value) => value !== null));
  const traces = known.map(([key, name, color, dash]) => ({ x: chart.days, y: chart[key], name, mode: "lines", connectgaps: true, line: { color, dash } }));
  drawLines(element, traces, { title: { text: "Days before" }, autorange: "reversed" });
}

function drawProjections(element) {
  const chart = JSON.parse(element.dataset.chart);
  const line = (y, name, style) => ({ x: chart.night, y, name, mode: "lines", ...style });
  const edge = { line: { width: 0 }, hoverinfo: "skip" };
  drawLines(element, [
    line(chart.projected_low, "", { ...edge, showlegend: false }),
    line(chart.projected_high, "90% interval", { ...edge, fill: "tonexty", fillcolor: "#e1e6ec" }),
    line(chart.projected, "Projected", { line: { color: "#1c2530", width: 2.5 } }),
    line(chart.on_the_books, "On the books", { line: { color: "#1d62b0" } }),
    ...(chart.budget === null ? [] : [line(chart.night.map(() => chart.budget), "Budget", { line: { color: "#1c7346", dash: "dash" } })]),
  ], { tickformat: "%-d %b", hoverformat: "%a %-d %b %Y", ...(chart.night.length < 8 && { tickvals: chart.night }) });
}

document.addEventListener("keydown", onKey);
setUpMenus();
keepPlace();
all("progress[data-job]").forEach(follow);
all("#rule select[name=measure]").forEach(setUpRule);
for (const filters of all(".narrowing")) filters.open ||= matchMedia("(min-width: 801px)").matches;
for (const curve of all("#curve")) drawCurve(curve, JSON.parse(curve.dataset.chart), curve.dataset.direction);
all("#prices").forEach(drawPrices);
all("#moved").forEach(drawProjections);
// What would be loaded is what was last read, so a changed role must be read first.
for (const roles of all("[data-resend]")) {
  roles.addEventListener("input", () => {
    all("#load button").forEach((button) => Object.assign(button, { disabled: true, className: "", textContent: "Read it again first" }));
    roles.querySelector(":scope > button").className = "primary";
  });
}
if (incidents.length || location.pathname === "/") setInterval(checkPulse, PULSE_MILLISECONDS);
