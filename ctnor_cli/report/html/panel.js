// The side panel: whatever was clicked last.

const PERIODS = ["before", "after"];

function showPanel(...children) {
  fill(byId("panel"), ...children);
  byId("panel").scrollTop = 0;
}

function factTable(rows) {
  const cell = (text, column) => element("td", column ? "" : "text", text);
  return element("table", "", ...rows.map((row) => element("tr", "", ...row.map(cell))));
}

function dependencyFacts(pair) {
  return factTable([
    ["Calls per input (weight)", format("ratio", pair.weight)],
    ["Calls caused", `${format("count", pair.caused)} by ${counted(pair.input_events, "input")}`],
    ["Share of the output's calls", format("share", pair.histograms[0]?.share)],
    ["Median delay", format("duration", pair.delay_median_s)],
    ["q-value", format("probability", pair.q_value)],
  ]);
}

function changeFacts(pair) {
  const both = (label, text) => [label, ...PERIODS.map(text)];
  return factTable([
    both("", (period) => element("b", "", period)),
    both("Calls per input", (period) => format("ratio", pair[`weight_${period}`])),
    both("95% interval", (period) => pair[`interval_${period}`]),
    both("Median delay", (period) => format("duration", pair[`delay_median_${period}_s`])),
    both("Inputs", (period) => format("count", pair[`input_events_${period}`])),
  ]);
}

function delayCharts(pair) {
  const { histograms } = pair;
  if (!histograms.length) return [element("p", "hint", "The report holds no delays for this pair.")];
  const top = Math.max(...histograms.map(tallest));
  const ofPeriod = (period) => {
    const histogram = histograms.find((each) => each.period === period);
    return element("div", "", element("h3", "", period), histogram ? delayChart(histogram, 175, top) : element("p", "hint", "No such calls."));
  };
  return [
    element("h3", "", "Calls after an input, as a multiple of chance"),
    report.changes ? element("div", "beside", ...PERIODS.map(ofPeriod)) : delayChart(histograms[0], 350, top),
    legend([["observed", "observed"], ["within noise", "noise"], ["fitted", "fitted"], ["chance", "chance"]]),
  ];
}

function pairEvidence(pair) {
  const verdict = report.changes
    ? element("p", "", element("span", `change ${pair.change}`, pair.change), pair.change_time && ` at ${pair.change_time}`,
      `, q-value ${format("probability", pair.q_value)}`)
    : pair.verdict !== "dependent" && element("p", "fails", pair.verdict);
  return [
    element("h2", "", `${pair.input} → ${pair.output}`),
    element("p", "hint", `on ${pair.host}`),
    verdict,
    report.changes ? changeFacts(pair) : dependencyFacts(pair),
    ...delayCharts(pair),
    pair.outputs.length > 0 && element("h3", "", "What explains this output"),
    ...pair.outputs.map((number) => shareBar(report.outputs[number])),
  ];
}

/** A list of links with a figure each, a page at a time. */
function linkList(heading, entries, noun) {
  if (!entries.length) return [];
  const table = element("table"), status = element("p", "hint");
  const draw = ([text, figure, action]) => element("tr", "", element("td", "text", link(text, action)), element("td", "", figure));
  paged(table, status, entries, draw, 12, noun);
  return [heading, table, status];
}

/** The evidence for one of an edge's pairs, at first its busiest, with links to the others. */
function showPairs(numbers, chosen) {
  const pairs = numbers.map((number) => report.pairs[number]).sort((a, b) => b.caused - a.caused || a.q_value - b.q_value);
  const shown = chosen || pairs[0];
  const others = pairs.filter((pair) => pair !== shown).map((pair) => [
    `${pair.input} → ${pair.output}`, pair.change || counted(Math.round(pair.caused), "call"), () => showPairs(numbers, pair),
  ]);
  showPanel(...pairEvidence(shown), ...linkList(element("h3", "", "Also on this edge"), others, "pair"));
}

function showNode(view, number, reach, chooseEdge) {
  const node = view.nodes[number];
  const side = (title, kind, near, far) => {
    const direct = view.edges.filter((edge) => edge[near] === number).sort((a, b) => b.rank - a.rank);
    const entries = direct.map((edge) => [view.nodes[edge[far]].lines.join(" "), edge.label, () => chooseEdge(edge)]);
    const heading = element("h3", `key ${kind}`, `${title} ${format("count", direct.length)} directly, ${format("count", reach[kind].nodes.size)} in all`);
    return linkList(heading, entries, "edge");
  };
  const more = node.members.length - 20;
  showPanel(
    element("h2", "", node.lines[0]),
    element("p", "hint", node.members.slice(0, 20).join(", "), more > 0 && ` and ${format("count", more)} more`),
    node.events > 0 && element("p", "", `${counted(node.events, "input")} seen.`),
    !node.captured && element("p", "", "No report covers its host, so what it needs is unknown."),
    ...side("Needs", "needs", "source", "target"),
    ...side("Needed by", "needed", "target", "source"),
    element("p", "hint", report.changes ? "" : "Figures are calls per request. ", "Click a line for its evidence."));
}
