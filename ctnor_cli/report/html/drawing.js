// Laying the map's visible edges out in tiers, and drawing them.

const LONGEST_LABEL = 30;
const ruler = document.createElement("canvas").getContext("2d");
const shortened = (text) => (text.length > LONGEST_LABEL ? `${text.slice(0, 13)}…${text.slice(-16)}` : text);

function layOut(edges, ranksep) {
  const graph = new dagre.graphlib.Graph().setGraph({ rankdir: "LR", nodesep: 8, edgesep: 5, ranksep, marginx: 12, marginy: 14 });
  const shown = new Set(edges), folded = new Map(), family = getComputedStyle(document.body).fontFamily;
  for (const edge of map.view.edges) if (!shown.has(edge)) folded.set(edge.source, (folded.get(edge.source) || 0) + 1);
  for (const number of new Set(edges.flatMap((edge) => [edge.source, edge.target]))) {
    const lines = map.view.nodes[number].lines.map(shortened);
    const badge = folded.has(number) ? `+${format("count", folded.get(number))}` : "";
    const width = d3.max(lines, (line, row) => {
      ruler.font = `${row ? "11px" : "600 13px"} ${family}`;
      return ruler.measureText(row ? line : `${line}${badge && ` ${badge}`}`).width;
    });
    graph.setNode(`n${number}`, { number, lines, badge, width: width + 16, height: 8 + 14 * lines.length });
  }
  for (const edge of edges) graph.setEdge(`n${edge.source}`, `n${edge.target}`, { edge });
  dagre.layout(graph);
  return graph;
}

/** Laid out twice, since the gap between tiers that fills the page depends on how many there are. */
function fitted(edges) {
  const least = report.changes ? 110 : 50, graph = layOut(edges, least);
  const gaps = new Set(graph.nodes().map((id) => Math.round(graph.node(id).x))).size - 1;
  const spare = (byId("map").clientWidth - graph.graph().width) / gaps;
  return gaps && spare > 10 ? layOut(edges, Math.min(least + spare, 380)) : graph;
}

/** On the curve from `a`, the end with fewer edges, to `b`: the first spot that is clear of the `labels` so far. */
function placeLabel([a, b], text, labels) {
  const half = 3.8 * text.length, room = Math.abs(b.x - a.x);
  const along = (t) => 1.5 * t * (1 - t) + t ** 3;
  const spots = [0.15, 0.25, 0.35, 0.5, 0.65, 0.8]
    .filter((t) => t === 0.5 || Math.min(along(t), 1 - along(t)) * room > half + 6)
    .map((t) => [a.x + (b.x - a.x) * along(t), a.y + (b.y - a.y) * t * t * (3 - 2 * t) + 4, half]);
  const clear = ([x, y]) => labels.every((other) => Math.abs(other[0] - x) > other[2] + half || Math.abs(other[1] - y) > 13);
  labels.push(spots.find(clear) || spots[0]);
  return labels.at(-1);
}

/** From the right side of the source to the left side of the target, through the lanes that the layout kept free. */
function route(graph, ends, labels) {
  const from = graph.node(ends.v), to = graph.node(ends.w), points = graph.edge(ends).points;
  if (from === to) {
    const side = from.x + from.width / 2, y = from.y;
    return { path: `M${side},${y - 7}c26,-12 26,26 7,14`, tip: [side, y + 7], way: -1, label: [side + 36, y + 4] };
  }
  const way = to.x > from.x ? 1 : -1, aside = way > 0 ? 0 : 8;
  const start = { x: from.x + (way * from.width) / 2, y: from.y + aside }, tip = [to.x - (way * to.width) / 2, to.y + aside];
  const tiers = new Map(graph.nodes().map((id) => graph.node(id)).sort((a, b) => a.width - b.width).map((node) => [Math.round(node.x), node.width]));
  const lanes = points.slice(1, -1).filter((point) => tiers.has(Math.round(point.x)))
    .flatMap((point) => [-1, 1].map((side) => ({ x: point.x + (side * way * tiers.get(Math.round(point.x))) / 2, y: point.y })));
  const stops = [start, ...lanes, { x: tip[0] - 7 * way, y: tip[1] }];
  const curve = (stop, n) => {
    const middle = (stops[n].x + stop.x) / 2;
    return `C${middle},${stops[n].y} ${middle},${stop.y} ${stop.x},${stop.y}`;
  };
  const nearTarget = graph.outEdges(ends.v).length >= graph.inEdges(ends.w).length;
  const label = placeLabel(nearTarget ? stops.slice(-2).reverse() : stops, graph.edge(ends).edge.label, labels);
  return { path: `M${start.x},${start.y}${stops.slice(1).map(curve).join("")}`, tip, way, label };
}

function drawMap(edges) {
  fill(byId("map"));
  if (!edges.length) return;
  const graph = fitted(edges), { width, height } = graph.graph();
  const svg = d3.select("#map").append("svg").datum({ width, height }).attr("viewBox", `0 0 ${width} ${height}`);
  svg.classed("labelled", report.changes || edges.length <= 24).on("click", () => choose(null, null));
  const clicked = (action) => (item) => {
    d3.event.stopPropagation();
    action(item);
  };
  const labels = [], routes = graph.edges().map((ends) => ({ ...graph.edge(ends), ...route(graph, ends, labels) }));
  const lines = svg.append("g").selectAll(".edge").data(routes).enter().append("g").attr("class", ({ edge }) => (edge.change ? `edge change ${edge.change}` : "edge"))
    .on("click", clicked(({ edge }) => chooseEdge(edge)));
  lines.append("path").attr({ class: "reach", d: (line) => line.path });
  lines.append("path").attr({ class: "line", d: (line) => line.path })
    .style("stroke-width", ({ edge }) => (edge.change ? 2 : Math.min(3, 0.7 + 0.8 * Math.sqrt(edge.weight))));
  lines.append("path").attr({ class: "head", d: (line) => `M${line.tip}l${-8 * line.way},-4v8z` });
  lines.append("text").attr({ x: (line) => line.label[0], y: (line) => line.label[1] }).text(({ edge }) => edge.label);

  const nodeOf = (box) => map.view.nodes[box.number];
  const boxes = svg.selectAll(".node").data(graph.nodes().map((id) => graph.node(id))).enter().append("g")
    .attr({
      class: (box) => `node ${nodeOf(box).kind}${nodeOf(box).analysed ? "" : " unanalysed"}`,
      transform: (box) => `translate(${box.x - box.width / 2},${box.y - box.height / 2})`,
      tabindex: 0,
      role: "button",
    })
    .on("click", clicked((box) => choose(box.number === map.node ? null : box.number, null)))
    .on("keydown", (box) => d3.event.key === "Enter" && choose(box.number, null));
  boxes.append("title").text((box) => nodeOf(box).lines.join("\n"));
  boxes.append("rect").attr({ width: (box) => box.width, height: (box) => box.height, rx: 5 });
  boxes.append("text").attr({ x: 8, y: 16 }).text((box) => box.lines[0]);
  boxes.append("text").attr({ class: "second", x: 8, y: 29 }).text((box) => box.lines[1] || "");
  boxes.append("text").attr({ class: "folded", x: (box) => box.width - 6, y: 16, "text-anchor": "end" }).text((box) => box.badge);
  zoomMap(1);
}

function zoomMap(factor) {
  map.zoom = Math.min(4, Math.max(0.25, map.zoom * factor));
  const scale = ({ width }) => map.zoom * Math.max(0.55, Math.min(1.1, (byId("map").clientWidth - 2) / width));
  d3.selectAll("#map svg").attr({ width: (size) => size.width * scale(size), height: (size) => size.height * scale(size) });
}
