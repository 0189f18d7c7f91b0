// The charts: a pair's delays, an output's shares, and the placebo's quantiles.

function frame(width, height, label) {
  const holder = element("div");
  const svg = d3.select(holder).append("svg");
  svg.attr({ class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label });
  svg.style({ width: "100%", "max-width": `${width * 1.3}px` });
  return [holder, svg];
}

function drawAxis(svg, scale, side, at, ticks, text) {
  const axis = d3.svg.axis().scale(scale).orient(side).tickValues(ticks).tickFormat(text).tickSize(4, 0);
  const shift = side === "left" ? [at, 0] : [0, at];
  svg.append("g").attr({ class: "axis", transform: `translate(${shift})` }).call(axis);
}

function powersOfTen(low, high, most) {
  const powers = d3.range(Math.ceil(Math.log10(low) - 1e-9), Math.log10(high) + 1e-9);
  const every = Math.ceil(powers.length / most);
  return powers.filter((power) => power % every === 0).map((power) => 10 ** power);
}

/** Counts as multiples of what chance gives. Bins widen with the delay, so raw counts would bury an early peak. */
const timesChance = (histogram, curve) => histogram[curve].map((count, bin) => (histogram.chance[bin] > 0 ? count / histogram.chance[bin] : 0));
// Three standard deviations of a Poisson count.
const withinNoise = (observed, chance) => observed <= chance + 3 * Math.sqrt(chance);
const tallest = (histogram) => d3.max([3, ...timesChance(histogram, "observed"), ...timesChance(histogram, "fitted")]);

function delayChart(histogram, width, top) {
  const height = 170, left = 38, bottom = height - 22;
  const [holder, svg] = frame(width, height, "Observed delays against the fitted model and chance");
  const edges = report.bins[histogram.bins].slice();
  edges[0] = edges[1] / Math.max(1.5, (edges[2] || 0) / edges[1]); // A logarithmic axis has no 0.
  const x = d3.scale.log().domain(d3.extent(edges)).range([left, width - 12]);
  const floor = top ** -0.25, scale = d3.scale.log().domain([floor, top]).range([bottom, 8]);
  const y = (times) => scale(Math.max(times, floor));
  svg.selectAll("rect").data(timesChance(histogram, "observed")).enter().append("rect")
    .attr({
      class: (_, bin) => (withinNoise(histogram.observed[bin], histogram.chance[bin]) ? "observed noise" : "observed"),
      x: (_, bin) => x(edges[bin]),
      width: (_, bin) => Math.max(0.5, x(edges[bin + 1]) - x(edges[bin]) - 0.7),
      y,
      height: (times) => Math.max(0, bottom - y(times)),
    })
    .append("title")
    .text((_, bin) => `up to ${format("duration", edges[bin + 1])}: ${format("count", histogram.observed[bin])} observed, ` +
      `${format("ratio", histogram.fitted[bin])} fitted, ${format("ratio", histogram.chance[bin])} by chance`);
  const line = d3.svg.line().x((_, bin) => x(Math.sqrt(edges[bin] * edges[bin + 1]))).y(y);
  svg.append("path").attr({ class: "fitted", d: line(timesChance(histogram, "fitted")) });
  svg.append("path").attr({ class: "chance", d: `M${left},${y(1)}H${width - 12}` });
  drawAxis(svg, x, "bottom", bottom, powersOfTen(...x.domain(), width / 55), FORMATS.duration);
  const ticks = top < 100 ? [1, 2, 5, 10, 20, 50].filter((tick) => tick <= top) : powersOfTen(1, top, 5);
  drawAxis(svg, scale, "left", left, ticks, (times) => `${d3.format("s")(times)}×`);
  return holder;
}

function legend(entries) {
  return element("div", "legend", ...entries.map(([text, kind]) => element("span", "", element("i", kind), text)));
}

function shareBar(output, ...heading) {
  const segments = output.parts.map(([text, share, kind]) => {
    const segment = element("span", kind);
    segment.style.width = `${100 * share}%`;
    segment.title = `${text}: ${format("share", share)}`;
    return segment;
  });
  const named = output.parts.filter(([, share]) => share >= 0.005);
  return element("div", "share", ...heading,
    element("span", "hint", ` ${counted(output.events, "call")}${output.period ? ` ${output.period}` : ""}`),
    !output.converged && element("span", "fails", " (the fit did not converge)"),
    element("div", "stack", ...segments),
    legend(named.map(([text, share, kind]) => [`${format("share", share)} ${text}`, kind])));
}

function quantileChart(points) {
  const width = 400, height = 300, left = 58, bottom = height - 40;
  const [holder, svg] = frame(width, height, "Placebo p-values against uniform quantiles");
  const floor = Math.min(points[0][2], Math.max(points[0][1] / 2, 1e-12));
  const x = d3.scale.log().domain([1, Math.min(points[0][0] / 1.3, 0.1)]).range([left, width - 16]);
  const y = d3.scale.log().domain([1, floor]).range([bottom, 10]);
  const at = (p) => y(Math.max(p, floor));
  const band = d3.svg.area().x((point) => x(point[0])).y0((point) => at(point[2])).y1((point) => at(point[3]));
  svg.append("path").attr({ class: "band", d: band(points) });
  svg.append("line").attr({ class: "chance", x1: x(1), y1: y(1), x2: x(points[0][0]), y2: y(points[0][0]) });
  svg.selectAll("circle").data(points).enter().append("circle").attr({ r: 2.3, cx: (p) => x(p[0]), cy: (p) => at(p[1]) });
  const text = (p) => (p > 9e-4 ? String(+p.toPrecision(1)) : p.toExponential(0));
  drawAxis(svg, x, "bottom", bottom, powersOfTen(x.domain()[1], 1, 7), text);
  drawAxis(svg, y, "left", left, powersOfTen(floor, 1, 7), text);
  svg.append("text").attr({ x: (left + width) / 2, y: height - 5, "text-anchor": "middle" }).text("p-value expected by chance");
  svg.append("text").attr({ transform: `translate(11,${bottom / 2}) rotate(-90)`, "text-anchor": "middle" }).text("placebo p-value");
  return holder;
}
