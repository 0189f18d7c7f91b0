// The table and the list of outputs, each with its filter.

function startTable() {
  const { columns, rows } = report.table, body = element("tbody");
  const calls = columns.findIndex(([, form]) => form === "count");
  const order = { column: calls < 0 ? columns.findIndex(([, form]) => form === "probability") : calls, way: calls < 0 ? 1 : -1 };
  const collator = new Intl.Collator("en", { numeric: true });

  function compare([a], [b]) {
    const [x, y] = [a, b].map((cells) => [cells[order.column]].flat().at(-1)); // A figure is its format and its value.
    if (x === null || y === null) return (x === null) - (y === null);
    return order.way * (typeof x === "string" ? collator.compare(x, y) : x - y);
  }

  function draw([cells, pairs]) {
    function cell(value, n) {
      const form = columns[n][1], [, key, name] = format(form, value).match(/^(.*?)(\(.*\))?$/s);
      return element("td", form === "change" ? `change ${value}` : form, key, name && element("span", "name", name));
    }
    const row = element("tr", "", ...cells.map(cell));
    function pick() {
      body.querySelector(".chosen")?.classList.remove("chosen");
      row.classList.add("chosen");
      showPairs(pairs);
    }
    row.tabIndex = 0;
    row.addEventListener("click", pick);
    row.addEventListener("keydown", (event) => event.key === "Enter" && pick());
    return row;
  }

  function update() {
    const matches = matcher(byId("filter").value);
    const kept = rows.filter(([cells]) => matches(cells.map((cell, n) => (typeof cell === "string" ? format(columns[n][1], cell) : "")).join(" ")));
    headings.forEach((heading, n) => heading.setAttribute("aria-sort", n !== order.column ? "none" : order.way > 0 ? "ascending" : "descending"));
    paged(body, byId("table-status"), kept.sort(compare), draw, 25, "row");
  }

  const headings = columns.map(([title, form], column) => element("th", form, link(title, () => {
    const largestFirst = ["count", "ratio", "duration", "share", "figure"].includes(form);
    Object.assign(order, { column, way: column === order.column ? -order.way : largestFirst ? -1 : 1 });
    update();
  })));
  if (rows.length) fill(byId("table"), element("thead", "", element("tr", "", ...headings)), body);
  byId("filter").addEventListener("input", update);
  update();
}

function startShares() {
  const title = (output) => `${output.host} → ${output.output}`;
  const calls = new Map(); // An output's periods stay together, so that before is beside after.
  for (const output of report.outputs) calls.set(title(output), (calls.get(title(output)) || 0) + output.events);
  const outputs = report.outputs.slice().sort((a, b) => calls.get(title(b)) - calls.get(title(a)) || title(a).localeCompare(title(b)));

  function draw(output) {
    const bar = shareBar(output, element("b", "", title(output)));
    if (output.period) bar.style.gridColumn = PERIODS.indexOf(output.period) + 1;
    return bar;
  }

  function update() {
    const matches = matcher(byId("shares-filter").value);
    paged(byId("shares"), byId("shares-status"), outputs.filter((output) => matches(title(output))), draw, 12, "fitted output");
  }
  byId("shares-filter").addEventListener("input", update);
  update();
}
