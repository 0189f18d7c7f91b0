// A layered layout after Sugiyama, Tagawa and Toda: tiers from left to right, few crossings, then straight edges.
// Its input is boxes with a `width` and a `height`, and links with a `from` and a `to` box.

const BOX_GAP = 14, LANE_GAP = 10, MARGIN = 14, SWEEPS = 12;

/** The boxes in an order that only the links that close a cycle go against. */
function callOrder(boxes, links) {
  const onward = groupBy(links, (link) => link.from), called = new Set(links.map((link) => link.to));
  const seen = new Set(), order = [];
  function visit(box) {
    if (seen.has(box)) return;
    seen.add(box);
    for (const link of onward.get(box) || []) visit(link.to);
    order.unshift(box);
  }
  [...boxes.filter((box) => !called.has(box)), ...boxes].forEach(visit);
  return order;
}

/** A box that nothing calls is in the first tier. Any other comes after its callers, and moves towards its callees if they are more. */
function assignTiers(order, spans) {
  const into = groupBy(spans, (span) => span.right), outOf = groupBy(spans, (span) => span.left);
  for (const box of order) box.tier = Math.max(0, ...(into.get(box) || []).map((span) => span.left.tier + 1));
  for (const box of order.slice().reverse()) {
    const onward = outOf.get(box) || [];
    if (into.has(box) && onward.length > into.get(box).length) box.tier = Math.min(...onward.map((span) => span.right.tier)) - 1;
  }
}

/** Each tier's boxes and lanes. The links that pass a tier on their way to one box share a lane. */
function fillTiers(order, spans) {
  const tiers = Array.from({ length: Math.max(...order.map((box) => box.tier)) + 1 }, () => []);
  const add = (item) => tiers[item.tier].push(Object.assign(item, { before: new Set(), after: new Set(), lanes: [] }));
  order.forEach(add);
  for (const span of spans) {
    const { left, right } = span, lanes = span.link.from === left ? right.lanes : [];
    span.stops = [left];
    for (let tier = left.tier + 1; tier < right.tier; tier++) {
      if (!lanes[tier]) add((lanes[tier] = { tier, width: 0, height: 0 }));
      span.stops.push(lanes[tier]);
    }
    span.stops.push(right);
    span.stops.slice(1).forEach((stop, n) => {
      stop.before.add(span.stops[n]);
      span.stops[n].after.add(stop);
    });
  }
  return tiers;
}

const mean = (items, value) => [...items].reduce((sum, item) => sum + value(item), 0) / items.size;

function crossings(tier) {
  const ends = tier.flatMap((item) => [...item.after].map((next) => next.place).sort((a, b) => a - b));
  return ends.reduce((sum, end, n) => sum + ends.slice(0, n).filter((earlier) => earlier > end).length, 0);
}

/** Sorts each tier by the mean place of its neighbours, to the right and back again, and keeps the best result. */
function reduceCrossings(tiers) {
  const number = (tier) => tier.forEach((item, n) => (item.place = (n + 0.5) / tier.length));
  let best = null;
  tiers.forEach(number);
  for (let sweep = 0; sweep < SWEEPS; sweep++) {
    const side = sweep % 2 ? "after" : "before";
    for (const tier of sweep % 2 ? tiers.slice().reverse() : tiers) {
      for (const item of tier) item.key = item[side].size ? mean(item[side], (other) => other.place) : item.place;
      number(tier.sort((a, b) => a.key - b.key));
    }
    const count = tiers.reduce((sum, tier) => sum + crossings(tier), 0);
    if (!best || count < best.count) best = { count, tiers: tiers.map((tier) => tier.slice()) };
  }
  return best.tiers;
}

/** Puts a tier's items as near to where they are `wanted` as their order and sizes allow, by pooling adjacent violators. */
function stack(tier, wanted) {
  const pools = [];
  tier.forEach((item, n) => {
    const above = tier[n - 1], gap = item.height && above?.height ? BOX_GAP : LANE_GAP;
    item.offset = above ? above.offset + (above.height + item.height) / 2 + gap : 0;
    let pool = { items: [item], at: wanted(item) - item.offset };
    while (pools.length && pools.at(-1).at > pool.at) {
      const last = pools.pop(), items = [...last.items, ...pool.items];
      pool = { items, at: (last.at * last.items.length + pool.at * pool.items.length) / items.length };
    }
    pools.push(pool);
  });
  for (const { items, at } of pools) for (const item of items) item.y = at + item.offset;
}

/** Gives each box the `x` and `y` of its centre, and each link its `stops`. The gaps grow to fill `room`. */
function layOut(boxes, links, room, leastGap) {
  const between = links.filter((link) => link.from !== link.to), order = callOrder(boxes, between);
  const spans = between.map((link) => {
    const forward = order.indexOf(link.from) < order.indexOf(link.to);
    return { link, left: forward ? link.from : link.to, right: forward ? link.to : link.from };
  });
  assignTiers(order, spans);
  const tiers = reduceCrossings(fillTiers(order, spans)), items = tiers.flat();
  for (const { link, left, stops } of spans) link.stops = link.from === left ? stops : stops.reverse();

  for (const tier of tiers) stack(tier, () => 0);
  for (let sweep = 0; sweep < 2 * SWEEPS; sweep++) {
    for (const tier of sweep % 2 ? tiers.slice().reverse() : tiers) {
      stack(tier, (item) => mean(new Set([item, ...item.before, ...item.after]), (other) => other.y));
    }
  }
  const top = Math.min(...items.map((item) => item.y - item.height / 2));
  for (const item of items) item.y += MARGIN - top;

  const widths = tiers.map((tier) => Math.max(...tier.map((item) => item.width)));
  const margins = 2 * MARGIN + (between.length < links.length ? 70 : 0); // for a loop and its label
  const taken = widths.reduce((sum, width) => sum + width, margins);
  const gap = Math.max(leastGap, Math.min(380, (room - taken) / Math.max(1, tiers.length - 1)));
  let x = MARGIN;
  tiers.forEach((tier, n) => {
    for (const item of tier) Object.assign(item, { x: x + widths[n] / 2, width: widths[n] });
    x += widths[n] + gap;
  });
  return { width: taken + gap * (tiers.length - 1), height: Math.max(...items.map((item) => item.y + item.height / 2)) + MARGIN };
}
