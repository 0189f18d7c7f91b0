// The map. One that is too large to read shows its busiest edges, and a search or a click narrows it.

const WHOLE_MAP = 130, FIRST_BUDGET = 36, LARGEST_BUDGET = 300, LONGEST_LABEL = 30;
const map = { view: null, node: null, edge: null, query: "", budget: FIRST_BUDGET, zoom: 1, drawn: null };
const ruler = document.createElement("canvas").getContext("2d");

const isLarge = () => map.view.edges.length > WHOLE_MAP;
const shortened = (text) => (text.length > LONGEST_LABEL ? `${text.slice(0, 13)}…${text.slice(-16)}` : text);

function follow(start, near, far) {
  const onward = new Map();
  for (const edge of map.view.edges) (onward.get(edge[near]) || onward.set(edge[near], []).get(edge[near])).push(edge);
  const nodes = new Set([start]), edges = new Set();
  for (const node of nodes) {
    for (const edge of onward.get(node) || []) {
      edges.add(edge);
      nodes.add(edge[far]);
    }
  }
  nodes.delete(start);
  return { nodes, edges };
}

const reachOf = (node) => ({ needs: follow(node, "source", "target"), needed: follow(node, "target", "source") });

function matchingNodes() {
  const matches = matcher(map.query);
  const found = (node) => map.query.trim() && matches([...node.lines, ...node.members, node.hosts].join(" "));
  return new Set(map.view.nodes.flatMap((node, number) => (found(node) ? [number] : [])));
}

/** The edges to draw, out of those that concern the chosen node or the search. Its own edges come first. */
function visibleEdges(reach, matching) {
  let pool = map.view.edges;
  if (!isLarge()) return [pool, pool];
  if (reach) pool = [...new Set([...reach.needs.edges, ...reach.needed.edges])];
  else if (map.query.trim()) pool = pool.filter((edge) => matching.has(edge.source) || matching.has(edge.target));
  const own = (edge) => edge.source === map.node || edge.target === map.node;
  const ranked = pool.slice().sort((a, b) => own(b) - own(a) || b.rank - a.rank);
  const fans = new Map(), shown = [];
  for (const edge of ranked) { // No one node's fan may crowd out the rest.
    const fan = fans.get(edge.source) || 0;
    if (edge === map.edge || (shown.length < map.budget && fan < map.budget / 2)) shown.push(edge);
    fans.set(edge.source, fan + 1);
  }
  return [shown, pool];
}

function layOut(edges) {
  const graph = new dagre.graphlib.Graph().setGraph({
    rankdir: "LR", nodesep: 8, edgesep: 5, ranksep: report.changes ? 170 : edges.length > 40 ? 56 : 130, marginx: 12, marginy: 14,
  });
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

/** From the right side of the source to the left side of the target, through the lanes that the layout kept free. */
function route(graph, ends) {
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
  // A label sits towards the end that has fewer edges, where the lines have fanned out.
  const nearTarget = graph.outEdges(ends.v).length >= graph.inEdges(ends.w).length;
  const [a, b] = nearTarget ? stops.slice(-2) : stops, t = report.changes ? (nearTarget ? 0.7 : 0.3) : nearTarget ? 0.78 : 0.22;
  const label = [a.x + (b.x - a.x) * (1.5 * t * (1 - t) + t ** 3), a.y + (b.y - a.y) * t * t * (3 - 2 * t) + 4];
  return { path: `M${start.x},${start.y}${stops.slice(1).map(curve).join("")}`, tip, way, label };
}

function drawMap(edges) {
  fill(byId("map"));
  if (!edges.length) return;
  const graph = layOut(edges), { width, height } = graph.graph();
  const svg = d3.select("#map").append("svg").datum({ width, height }).attr("viewBox", `0 0 ${width} ${height}`);
  svg.classed("labelled", report.changes || edges.length <= 24).on("click", () => choose(null, null));
  const clicked = (action) => (item) => {
    d3.event.stopPropagation();
    action(item);
  };
  const lines = svg.selectAll(".edge").data(graph.edges().map((ends) => ({ ...graph.edge(ends), ...route(graph, ends) })))
    .enter().append("g").attr("class", ({ edge }) => (edge.change ? `edge change ${edge.change}` : "edge"))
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

function describeMap(edges, pool, matching) {
  const grow = () => {
    map.budget *= 2;
    updateMap();
  };
  const cut = edges.length < pool.length, narrowed = map.node !== null || map.edge;
  fill(byId("map-status"),
    map.query.trim() && `${counted(matching.size, "node")} found. `,
    !map.view.edges.length && "Nothing to draw.",
    edges.length > 0 && (report.changes ? "Only the edges that changed are drawn. " : "Calls run from left to right; a dashed box has no report. "),
    edges.length > 0 && element("span", "", "Click a box for ", element("span", "key needs", "what it needs"), " and ",
      element("span", "key needed", "what needs it"), ". "),
    cut && `Showing the ${edges.length} ${report.changes ? "surest" : "busiest"} of ${counted(pool.length, "edge")}; +N counts a box's folded edges.`,
    cut && map.budget * 2 <= LARGEST_BUDGET && link("Show more", grow),
    narrowed && link("Clear selection", () => choose(null, null)));
}

function updateMap() {
  const reach = map.node === null ? null : reachOf(map.node), matching = matchingNodes();
  const [edges, pool] = visibleEdges(reach, matching);
  if (map.drawn?.length !== edges.length || edges.some((edge, n) => edge !== map.drawn[n])) drawMap(edges);
  map.drawn = edges;
  const chosen = (box) => box.number === map.node || box.number === map.edge?.source || box.number === map.edge?.target;
  const within = (kind, set, item) => Boolean(reach?.[kind][set].has(item));
  const related = (set, item) => within("needs", set, item) || within("needed", set, item);
  d3.selectAll("#map .node").classed({
    chosen: (box) => box.number === map.node || (!reach && chosen(box)),
    match: (box) => matching.has(box.number),
    needs: (box) => within("needs", "nodes", box.number),
    needed: (box) => within("needed", "nodes", box.number),
    dim: (box) => Boolean(reach) && !chosen(box) && !related("nodes", box.number) && !matching.has(box.number),
  });
  d3.selectAll("#map .edge").classed({
    chosen: ({ edge }) => edge === map.edge,
    needs: ({ edge }) => within("needs", "edges", edge),
    needed: ({ edge }) => within("needed", "edges", edge),
    dim: ({ edge }) => Boolean(reach) && edge !== map.edge && !related("edges", edge),
  });
  describeMap(edges, pool, matching);
  return reach;
}

function choose(node, edge) {
  Object.assign(map, { node, edge });
  const reach = updateMap();
  if (edge) showPairs(edge.pairs);
  else if (reach) showNode(map.view, node, reach, chooseEdge);
}

const chooseEdge = (edge) => choose(map.node, edge);

function showView(view) {
  Object.assign(map, { view, budget: FIRST_BUDGET, drawn: null });
  for (const button of byId("views").children) button.setAttribute("aria-pressed", button.textContent === view.name);
  choose(null, null);
}

function startMap() {
  for (const view of report.views.length > 1 ? report.views : []) {
    byId("views").appendChild(element("button", "", view.name)).addEventListener("click", () => showView(view));
  }
  byId("search").addEventListener("input", (event) => {
    map.query = event.target.value;
    choose(null, null);
  });
  byId("search").addEventListener("keydown", (event) => event.key === "Enter" && choose([...matchingNodes()][0] ?? null, null));
  byId("zoom-in").addEventListener("click", () => zoomMap(1.25));
  byId("zoom-out").addEventListener("click", () => zoomMap(0.8));
  window.addEventListener("resize", () => zoomMap(1));
  showView(report.views[0]);
}
