// Drawing the map's visible boxes and edges.

const LONGEST_LABEL = 34;
const ruler = document.createElement("canvas").getContext("2d");

function shortened(line) {
  const text = line.replace(/^\/(\w+\.)+(?=[A-Z]\w*\/\w+$)/, ""); // A gRPC method is known without its package.
  return text.length > LONGEST_LABEL ? `${text.slice(0, 13)}…${text.slice(-20)}` : text;
}

/** A box for each end of `edges`, and for each node with something to say of itself. */
function measuredBoxes(edges) {
  const { nodes } = map.view, shown = new Set(edges), family = getComputedStyle(document.body).fontFamily;
  const folded = groupBy(map.view.edges.filter((edge) => !shown.has(edge)), (edge) => edge.source);
  const marked = nodes.flatMap((node, number) => (node.mark ? [number] : [])).sort((a, b) => nodes[b].suspect - nodes[a].suspect);
  return [...new Set([...edges.flatMap((edge) => [edge.source, edge.target]), ...marked.slice(0, map.budget)])].map((number) => {
    const node = nodes[number], lines = node.lines.map(shortened);
    const badge = folded.has(number) ? `+${format("count", folded.get(number).length)}` : "";
    const rows = [`${lines[0]}${badge && ` ${badge}`}`, ...lines.slice(1), ...(node.mark ? [node.mark] : [])];
    const widths = rows.map((text, row) => {
      ruler.font = `${!row ? "600 13px" : row < lines.length ? "11px" : "600 11px"} ${family}`;
      return ruler.measureText(text).width;
    });
    return { number, node, lines, badge, width: Math.max(...widths) + 16, height: 8 + 14 * rows.length };
  });
}

/** Places for a label of this half width on the curve from `a` to `b`, the nearest to `a` first. */
function spotsOn([a, b], half) {
  const along = (t) => 1.5 * t * (1 - t) + t ** 3;
  return [0.15, 0.25, 0.35, 0.5, 0.65, 0.8]
    .filter((t) => t === 0.5 || Math.min(along(t), 1 - along(t)) * Math.abs(b.x - a.x) > half + 6)
    .map((t) => ({ x: a.x + (b.x - a.x) * along(t), y: a.y + (b.y - a.y) * t * t * (3 - 2 * t) + 4, half }));
}

/** Gives each label its first spot that is clear of those before it. Edges with few spots choose first. */
function placeLabels(drawn) {
  const taken = [];
  const clear = (spot) => taken.every(({ x, y, half }) => Math.abs(x - spot.x) > half + spot.half || Math.abs(y - spot.y) > 12);
  for (const { shape, spots } of drawn.slice().sort((a, b) => a.spots.length - b.spots.length)) {
    taken.push(spots.find(clear) || spots[0]);
    for (const axis of ["x", "y"]) shape.lastChild.setAttribute(axis, taken.at(-1)[axis]);
  }
}

/** From one side of the source to the facing side of the target, through the lanes that the layout kept free. */
function route(link, links) {
  const { from, to, edge } = link, half = 3.8 * edge.label.length;
  if (from === to) {
    const side = from.x + from.width / 2, y = from.y;
    return { path: `M${side},${y - 7}c26,-12 26,26 7,14`, tip: [side, y + 7], way: -1, spots: [{ x: side + 24 + half, y: y + 4, half }] };
  }
  const way = to.x > from.x ? 1 : -1, aside = way > 0 ? 0 : 10;
  const side = (stop, sign) => ({ x: stop.x + (sign * way * stop.width) / 2, y: stop.y + (stop.height && aside) });
  const tip = side(to, -1), lanes = link.stops.slice(1, -1).flatMap((lane) => [side(lane, -1), side(lane, 1)]);
  const points = [side(from, 1), ...lanes, { x: tip.x - 7 * way, y: tip.y }];
  const curve = (point, n) => {
    const middle = (points[n].x + point.x) / 2;
    return `C${middle},${points[n].y} ${middle},${point.y} ${point.x},${point.y}`;
  };
  // A label is clearest at the end with fewer edges. Lanes are shared, so there it goes as early as it can.
  const fansOut = links.filter((other) => other.from === from).length >= links.filter((other) => other.to === to).length;
  const curves = points.slice(1).map((point, n) => [points[n], point]);
  if (fansOut) curves[0].reverse();
  if (fansOut && lanes.length) curves.push(curves.shift());
  return { path: `M${points[0].x},${points[0].y}${points.slice(1).map(curve).join("")}`, tip: [tip.x, tip.y], way, spots: curves.flatMap((ends) => spotsOn(ends, half)) };
}

function clickable(shape, action) {
  shape.addEventListener("click", (event) => {
    event.stopPropagation();
    action();
  });
  return shape;
}

function drawEdge(edge, { path, tip, way, spots }) {
  const thickness = edge.change ? 2 : Math.min(3, 0.7 + 0.8 * Math.sqrt(edge.weight));
  const shape = svg("g", { class: edge.change ? `edge change ${edge.change}` : "edge" },
    svg("path", { class: "reach", d: path }),
    svg("path", { class: "line", d: path, "stroke-width": thickness }),
    svg("path", { class: "head", d: `M${tip}l${-8 * way},-4v8z` }),
    svg("text", { x: spots[0].x, y: spots[0].y }, edge.label));
  return { edge, spots, shape: clickable(shape, () => chooseEdge(edge)) };
}

function drawBox({ number, node, lines, badge, x, y, width, height }) {
  const looks = ["node", node.kind, !node.captured && "uncaptured", node.suspect && "suspect"].filter(Boolean).join(" ");
  const shape = svg("g", { class: looks, transform: `translate(${x - width / 2},${y - height / 2})`, tabindex: 0, role: "button" },
    svg("title", {}, node.lines.join("\n")),
    svg("rect", { width, height, rx: 5 }),
    svg("text", { x: 8, y: 16 }, lines[0]),
    lines[1] && svg("text", { class: "second", x: 8, y: 29 }, lines[1]),
    node.mark && svg("text", { class: "mark", x: 8, y: height - 7 }, node.mark),
    badge && svg("text", { class: "folded", x: width - 6, y: 16, "text-anchor": "end" }, badge));
  shape.addEventListener("keydown", (event) => event.key === "Enter" && choose(number, null));
  return clickable(shape, () => choose(number === map.node ? null : number, null));
}

/** Replaces the drawing. Returns its size, and the shape of each node and of each edge. */
function drawMap(edges) {
  fill(byId("map"));
  const boxes = measuredBoxes(edges), boxOf = new Map(boxes.map((box) => [box.number, box]));
  if (!boxes.length) return { edges, nodeShapes: [], edgeShapes: [] };
  const links = edges.map((edge) => ({ edge, from: boxOf.get(edge.source), to: boxOf.get(edge.target) }));
  const leastGap = Math.max(50, ...edges.map((edge) => 7 * edge.label.length + 16));
  const size = layOut(boxes, links, byId("map").clientWidth - 2, leastGap);
  const edgeShapes = links.map((link) => drawEdge(link.edge, route(link, links)));
  const nodeShapes = boxes.map((box) => ({ number: box.number, shape: drawBox(box) }));
  const labelled = report.changes || edges.length <= 24;
  const picture = svg("svg", { class: labelled ? "labelled" : "", viewBox: `0 0 ${size.width} ${size.height}` },
    ...[edgeShapes, nodeShapes].map((shapes) => svg("g", {}, ...shapes.map(({ shape }) => shape))));
  fill(byId("map"), clickable(picture, () => choose(null, null)));
  return { edges, nodeShapes, edgeShapes, picture, size, labelled };
}

function zoomMap(factor) {
  map.zoom = Math.min(4, Math.max(0.25, map.zoom * factor));
  const { picture, size } = map.drawn;
  if (!picture) return;
  const scale = map.zoom * Math.max(0.55, Math.min(1.1, (byId("map").clientWidth - 2) / size.width));
  for (const side of ["width", "height"]) picture.setAttribute(side, size[side] * scale);
}
