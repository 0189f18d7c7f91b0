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
    pair.input_connections && ["Calls per connection", `${format("ratio", pair.weight_per_connection)} on ${counted(pair.input_connections, "connection")}`],
    ["Calls caused", `${format("count", pair.caused)} by ${counted(pair.input_events, "input")}`],
    ["Share of the output's calls", format("share", pair.histograms[0]?.share)],
    ["Starts after (median)", format("duration", pair.delay_median_s)],
    pair.duration_median_s && ["Duration (median)", format("duration", pair.duration_median_s)],
    pair.failed_share && ["Failed", format("share", pair.failed_share)],
    pair.output_period_s && ["The host's own timer also calls", `every ${format("duration", pair.output_period_s)}`],
    ["q-value", format("probability", pair.q_value)],
  ].filter(Boolean));
}

/** The figures that this kind of change has. */
function changeFacts(pair) {
  const facts = [
    ["Calls per input", "ratio", "weight_{}"],
    ["95% interval", "text", "interval_{}"],
    ["Starts after (median)", "duration", "delay_median_{}_s"],
    [pair.duration_percentile > 50 ? `Duration (percentile ${pair.duration_percentile})` : "Duration (median)", "duration", "duration_{}_s"],
    ["Duration (mean)", "duration", "duration_mean_{}_s"],
    ["Not spent waiting for others", "duration", "own_time_{}_s"],
    [pair.failure ? `Failed (${pair.failure})` : "Failed", "share", "failed_share_{}"],
    [pair.interval_before ? "Inputs" : "Calls", "count", "input_events_{}"],
  ];
  const values = (key) => PERIODS.map((period) => pair[key.replace("{}", period)]);
  const known = facts.filter(([, , key]) => values(key).some((value) => value !== undefined));
  return factTable([
    ["", ...PERIODS.map((period) => element("b", "", period))],
    ...known.map(([label, form, key]) => [label, ...values(key).map((value) => format(form, value))]),
  ]);
}

function delayCharts(pair) {
  const { histograms } = pair;
  if (report.changes && !pair.interval_before) return []; // It is about the calls themselves.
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
    ? element("p", "", element("span", `change ${pair.change}`, format("change", pair.change)), pair.change_time && ` at ${pair.change_time}`,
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
    `${pair.input} → ${pair.output}`, pair.change ? format("change", pair.change) : counted(Math.round(pair.caused), "call"), () => showPairs(numbers, pair),
  ]);
  showPanel(...pairEvidence(shown), ...linkList(element("h3", "", "Also on this edge"), others, "pair"));
}

function showNode(view, number, reach) {
  const node = view.nodes[number];
  const side = (title, kind, near, far) => {
    const direct = view.edges.filter((edge) => edge[near] === number).sort((a, b) => b.rank - a.rank);
    const entries = direct.map((edge) => [view.nodes[edge[far]].lines.join(" "), edge.label, () => chooseEdge(edge)]);
    const heading = element("h3", `key ${kind}`, `${title} ${format("count", direct.length)} directly, ${format("count", reach[kind].nodes.size)} in all`);
    return linkList(heading, entries, "edge");
  };
  const replies = node.pairs.map((pair) => [report.pairs[pair].input, format("change", report.pairs[pair].change), () => showPairs([pair])]);
  const more = node.members.length - 20;
  showPanel(
    element("h2", "", node.lines[0]),
    element("p", "hint", node.members.slice(0, 20).join(", "), more > 0 && ` and ${format("count", more)} more`),
    ...(report.suspects || []).filter(({ host }) => node.addresses.includes(host)).map(({ summary }) => element("p", "fails", summary)),
    node.events > 0 && element("p", "", `${counted(node.events, "input")} seen.`),
    !node.captured && element("p", "", "No report covers its host, so what it needs is unknown."),
    ...linkList(element("h3", "", "Its own replies"), replies, "change"),
    ...side("Needs", "needs", "source", "target"),
    ...side("Needed by", "needed", "target", "source"),
    element("p", "hint", report.changes ? "" : "Figures are calls per request. ", "Click a line for its evidence."));
}
