// What the report and the workbench share: tables that fit their room, and pictures that tell their values.

// A table that is too wide becomes a list of rows, in which each figure has its heading beside it.
function fitTable(room) {
  const table = room.querySelector("table");
  table.classList.remove("stacked");
  if (room.scrollWidth <= room.clientWidth) return;
  const headings = [...(table.tHead?.rows[0].cells ?? [])];
  for (const cell of table.querySelectorAll("td.number, td + td.whole")) cell.dataset.label = headings[cell.cellIndex]?.textContent.trim() ?? "";
  table.classList.add("stacked");
}

const widths = new WeakMap();
const resizing = new ResizeObserver((changes) => {
  for (const { target } of changes) {
    if (widths.get(target) !== target.offsetWidth) requestAnimationFrame(() => fitTable(target));
    widths.set(target, target.offsetWidth);
  }
});
for (const room of document.querySelectorAll(".fitted")) {
  fitTable(room);
  resizing.observe(room);
}

// A finger cannot hover, so what a mark tells is also written beneath its picture.
for (const kind of ["pointerover", "pointerdown"]) {
  document.addEventListener(kind, ({ target }) => {
    const told = target.closest?.(".picture rect")?.textContent;
    if (told) target.closest(".picture").querySelector(".readout").textContent = told;
  });
}
