
const PALETTE = ["#1769c4", "#157347", "#7a3fc0", "#b0397e", "#0b7c8c", "#8a6a00", "#4b4fb8", "#5f7a14", "#a04a2a"];
const colours = new Map();
const colour = (name) => colours.get(name) || colours.set(name, PALETTE[colours.size % PALETTE.length]).get(name);
const percent = (share) => `${100 * share}%`;

function shareCell(name, share, background) {
  const cell = element("span", "", `${name} ${format("share", share)}`);
  Object.assign(cell.style, { width: percent(share), background });
  cell.title = cell.textContent;
  return cell;
}

function entryRow(entry) {
  const backends = entry.backend_shares.map(([name, share]) => shareCell(name, share, colour(name)));
  const shares = element("div", "shares", shareCell("own", entry.own_share, "var(--soft)"), ...backends);
  const choose = () => {
    showWaterfalls(entry);
    byId("slowest").scrollIntoView();
  };
  const figures = [format("count", entry.requests), format("duration", entry.median_s), format("duration", entry.p99_s)];
  const cells = figures.map((figure) => element("td", "", figure));
  return element("tr", "", element("td", "text", link(entry.label, choose)), ...cells, element("td", "text", shares));
}

function callBar([start, end, probability, failure], axis) {
  const bar = element("span", `call${probability < report.sure ? " unsure" : ""}${failure ? " failed" : ""}`);
  bar.style.left = `min(${percent(start / axis)}, 100% - 4px)`;
  bar.style.width = percent((end - start) / axis);
  bar.title = `${format("duration", end - start)}, from ${format("duration", start)}; probability ${probability} ${failure}`;
  return bar;
}

function lineRow(waterfall, line, ...after) {
  const label = element("div", "label", line.label, ...after);
  label.style.paddingLeft = `${Math.min(line.depth, 12) * 14}px`;
  const track = element("div", "track", element("span", "reply"));
  track.firstChild.style.left = percent(waterfall.lines[0].total_s / waterfall.axis_s);
  for (const bar of line.bars) track.append(callBar(bar, waterfall.axis_s));
  const took = element("div", "took", format("duration", line.total_s));
  return element("div", "line", label, took, track, element("div", "remark", line.remark));
}

/** A line of several calls, which unfolds into a line for each. */
function foldedRows(waterfall, line) {
  if (line.bars.length === 1) return lineRow(waterfall, line);
  const single = (bar, at) => {
    const [start, end, probability, failure] = bar;
    const remark = [failure, probability < report.sure && `p=${probability.toFixed(2)}`].filter(Boolean).join(", ");
    return lineRow(waterfall, { depth: line.depth + 1, label: `#${at + 1}`, bars: [bar], total_s: end - start, remark });
  };
  const unfolded = element("div", "unfolded");
  const toggle = link(`×${line.bars.length}`, () => {
    fill(unfolded, ...(unfolded.firstChild ? [] : line.bars.map(single)));
    toggle.setAttribute("aria-expanded", Boolean(unfolded.firstChild));
  });
  toggle.setAttribute("aria-expanded", false);
  return element("div", "", lineRow(waterfall, line, toggle), unfolded);
}

function waterfallBlock(waterfall) {
  const title = `${format("duration", waterfall.lines[0].total_s)}: ${report.entries[waterfall.entry].label}`;
  const details = element("span", "hint", `${waterfall.time} from ${waterfall.client}, trace ${waterfall.trace_id}`);
  const rows = waterfall.lines.map((line) => foldedRows(waterfall, line));
  return element("div", "waterfall", element("h3", "", title, details), ...rows);
}

function showWaterfalls(entry) {
  const shown = report.waterfalls.filter((waterfall) => !entry || report.entries[waterfall.entry] === entry);
  fill(byId("slowest-heading"), entry ? `Slowest requests of ${entry.label}` : "Slowest requests");
  byId("show-all").hidden = !entry;
  paged(byId("waterfalls"), byId("waterfalls-status"), shown, waterfallBlock, 10, "drawn request");
}

paged(byId("entries"), byId("entries-status"), report.entries, entryRow, 20, "entry point");
byId("show-all").addEventListener("click", () => showWaterfalls(null));
showWaterfalls(null);
