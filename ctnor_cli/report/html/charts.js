// The charts: a pair's delays, an output's shares, and the placebo's quantiles.

function chart(width, height, label, ...shapes) {
  const picture = svg("svg", { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label }, ...shapes);
  Object.assign(picture.style, { width: "100%", maxWidth: `${width * 1.3}px` });
  return element("div", "", picture);
}

/** Maps `from` to `start` and `to` to `stop`, logarithmically. */
function logScale(from, to, start, stop) {
  return Object.assign((value) => start + ((stop - start) * Math.log(value / from)) / Math.log(to / from), { start, stop });
}

const polyline = (points) => `M${points.join("L")}`;

function bottomAxis(x, y, ticks, text) {
  return svg("g", { class: "axis" },
    svg("path", { d: `M${x.start},${y}H${x.stop}${ticks.map((tick) => `M${x(tick)},${y}v4`).join("")}` }),
    ...ticks.map((tick) => svg("text", { x: x(tick), y: y + 16, "text-anchor": "middle" }, text(tick))));
}

function leftAxis(y, x, ticks, text) {
  return svg("g", { class: "axis" },
    svg("path", { d: `M${x},${y.start}V${y.stop}${ticks.map((tick) => `M${x},${y(tick)}h-4`).join("")}` }),
    ...ticks.map((tick) => svg("text", { x: x - 7, y: y(tick) + 4, "text-anchor": "end" }, text(tick))));
}

function powersOfTen(low, high, most) {
  const first = Math.ceil(Math.log10(low) - 1e-9), last = Math.floor(Math.log10(high) + 1e-9);
  const powers = Array.from({ length: last - first + 1 }, (_, n) => first + n);
  const every = Math.ceil(powers.length / most);
  return powers.filter((power) => power % every === 0).map((power) => 10 ** power);
}

/** Counts as multiples of what chance gives. Bins widen with the delay, so raw counts would bury an early peak. */
const timesChance = (histogram, curve) => histogram[curve].map((count, bin) => (histogram.chance[bin] > 0 ? count / histogram.chance[bin] : 0));
// Three standard deviations of a Poisson count.
const withinNoise = (observed, chance) => observed <= chance + 3 * Math.sqrt(chance);
const tallest = (histogram) => Math.max(3, ...timesChance(histogram, "observed"), ...timesChance(histogram, "fitted"));

function delayChart(histogram, width, top) {
  const height = 170, left = 38, bottom = height - 22;
  const edges = report.bins[histogram.bins].slice();
  edges[0] = edges[1] / Math.max(1.5, (edges[2] || 0) / edges[1]); // A logarithmic axis has no 0.
  const x = logScale(edges[0], edges.at(-1), left, width - 12);
  const floor = top ** -0.25, scale = logScale(floor, top, bottom, 8);
  const y = (times) => scale(Math.max(times, floor));
  function bar(times, bin) {
    const [observed, fitted, chance] = ["observed", "fitted", "chance"].map((curve) => histogram[curve][bin]);
    const size = { width: Math.max(0.5, x(edges[bin + 1]) - x(edges[bin]) - 0.7), height: Math.max(0, bottom - y(times)) };
    return svg("rect", { class: withinNoise(observed, chance) ? "observed noise" : "observed", x: x(edges[bin]), y: y(times), ...size },
      svg("title", {}, `up to ${format("duration", edges[bin + 1])}: ${format("count", observed)} observed, ` +
        `${format("ratio", fitted)} fitted, ${format("ratio", chance)} by chance`));
  }
  const fitted = timesChance(histogram, "fitted").map((times, bin) => [x(Math.sqrt(edges[bin] * edges[bin + 1])), y(times)]);
  const ticks = top < 100 ? [1, 2, 5, 10, 20, 50].filter((tick) => tick <= top) : powersOfTen(1, top, 5);
  return chart(width, height, "Observed delays against the fitted model and chance",
    ...timesChance(histogram, "observed").map(bar),
    svg("path", { class: "fitted", d: polyline(fitted) }),
    svg("path", { class: "chance", d: `M${left},${y(1)}H${width - 12}` }),
    bottomAxis(x, bottom, powersOfTen(edges[0], edges.at(-1), width / 55), FORMATS.duration),
    leftAxis(scale, left, ticks, (times) => `${times.toLocaleString("en-US", { notation: "compact" })}×`));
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
  const least = Math.min(points[0][0] / 1.3, 0.1), floor = Math.min(points[0][2], Math.max(points[0][1] / 2, 1e-12));
  const x = logScale(1, least, left, width - 16), y = logScale(1, floor, bottom, 10);
  const at = (p) => y(Math.max(p, floor));
  const curve = (column) => points.map((point) => [x(point[0]), at(point[column])]);
  const text = (p) => (p > 9e-4 ? String(+p.toPrecision(1)) : p.toExponential(0));
  return chart(width, height, "Placebo p-values against uniform quantiles",
    svg("path", { class: "band", d: `${polyline([...curve(2), ...curve(3).reverse()])}Z` }),
    svg("line", { class: "chance", x1: x(1), y1: y(1), x2: x(points[0][0]), y2: y(points[0][0]) }),
    ...curve(1).map(([cx, cy]) => svg("circle", { r: 2.3, cx, cy })),
    bottomAxis(x, bottom, powersOfTen(least, 1, 7), text),
    leftAxis(y, left, powersOfTen(floor, 1, 7), text),
    svg("text", { x: (left + width) / 2, y: height - 5, "text-anchor": "middle" }, "p-value expected by chance"),
    svg("text", { transform: `translate(11,${bottom / 2}) rotate(-90)`, "text-anchor": "middle" }, "placebo p-value"));
}
