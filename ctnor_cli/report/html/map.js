// The map. One that is too large to read shows its busiest edges, and a search or a click narrows it.

const WHOLE_MAP = 130, FIRST_BUDGET = 36, LARGEST_BUDGET = 300;
const map = { view: null, node: null, edge: null, query: "", budget: FIRST_BUDGET, zoom: 1, drawn: null };

const isLarge = () => map.view.edges.length > WHOLE_MAP;

function follow(start, near, far) {
  const onward = groupBy(map.view.edges, (edge) => edge[near]);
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
  const shown = new Set(pool.includes(map.edge) ? [map.edge] : []);
  for (const most of [map.budget / 6, map.budget / 2]) { // No one node's fan may crowd out the rest.
    const fans = new Map(), fan = (node) => fans.get(node) || 0;
    const count = (edge) => fans.set(edge.source, fan(edge.source) + 1).set(edge.target, fan(edge.target) + 1);
    shown.forEach(count);
    for (const edge of ranked) {
      if (shown.size >= map.budget || shown.has(edge) || Math.max(fan(edge.source), fan(edge.target)) >= most) continue;
      shown.add(edge);
      count(edge);
    }
  }
  return [ranked.filter((edge) => shown.has(edge)), pool];
}

function describeMap(edges, pool, matching) {
  const grow = () => {
    map.budget *= 2;
    updateMap();
  };
  const cut = edges.length < pool.length, narrowed = map.node !== null || map.edge;
  fill(byId("map-status"),
    map.query.trim() && `${counted(matching.size, "node")} found. `,
    !map.view.nodes.length && "Nothing to draw.",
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
  if (map.drawn?.edges.length !== edges.length || edges.some((edge, n) => edge !== map.drawn.edges[n])) {
    map.drawn = drawMap(edges);
    zoomMap(1);
  }
  const dims = reach && !report.changes; // Every change stays in sight.
  const mark = (shape, states) => Object.entries(states).forEach(([state, on]) => shape.classList.toggle(state, Boolean(on)));
  for (const { number, shape } of map.drawn.nodeShapes) {
    const needs = reach?.needs.nodes.has(number), needed = reach?.needed.nodes.has(number), match = matching.has(number);
    const onEdge = number === map.edge?.source || number === map.edge?.target, own = number === map.node;
    mark(shape, { chosen: own || (!reach && onEdge), match, needs, needed, dim: dims && !(own || onEdge || needs || needed || match) });
  }
  for (const { edge, shape } of map.drawn.edgeShapes) {
    const needs = reach?.needs.edges.has(edge), needed = reach?.needed.edges.has(edge), chosen = edge === map.edge;
    mark(shape, { chosen, needs, needed, dim: dims && !(chosen || needs || needed) });
    if (chosen || needs || needed) shape.parentNode.append(shape); // to the front
  }
  placeLabels(map.drawn.edgeShapes.filter(({ shape }) => shape.matches(map.drawn.labelled ? ":not(.dim)" : ".needs, .needed, .chosen")));
  describeMap(edges, pool, matching);
  return reach;
}

function choose(node, edge) {
  Object.assign(map, { node, edge });
  const reach = updateMap();
  if (edge) showPairs(edge.pairs);
  else if (reach) showNode(map.view, node, reach);
}

function chooseHost(host) {
  if (map.view !== report.views[0]) showView(report.views[0]);
  const number = map.view.nodes.findIndex((node) => node.suspect && node.addresses.includes(host));
  choose(number < 0 ? null : number, null);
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
