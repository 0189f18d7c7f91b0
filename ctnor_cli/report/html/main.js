// Fills the page.

function startSuspects() {
  function show(host) {
    chooseHost(host);
    byId("map-section").scrollIntoView({ block: "nearest" });
  }
  const sentence = ({ host, summary }) => element("li", "", summary, link("Show on the map", () => show(host)));
  if (report.suspects?.length) fill(byId("suspects"), ...report.suspects.map(sentence));
  else byId("suspects-section").remove();
}

function startNavigation() {
  const titles = { "map-section": "Map", "table-section": "Table", "shares-section": "Outputs", "trust-section": "Trust check" };
  const anchor = (id) => Object.assign(element("a", "", titles[id]), { href: `#${id}` });
  fill(document.querySelector("nav"), ...Object.keys(titles).filter(byId).map(anchor));
}

function startTrust() {
  const { trust } = report;
  if (!trust && report.changes) {
    byId("trust-section").remove();
  } else if (!trust) {
    fill(byId("trust"), element("p", "hint", "No placebo was run. Add --placebo to ctnor deps to check the p-values on this traffic."));
  } else {
    fill(byId("trust"),
      element("p", trust.holds ? "holds" : "fails", trust.summary),
      trust.points.length > 0 && quantileChart(trust.points),
      element("p", "hint", "Points on or below the dashed line mean sound or cautious p-values. " +
        "Points well above the grey 95% band mean that chance alone can get a row listed."));
  }
}

startSuspects();
startMap();
startTable();
startShares();
startTrust();
startNavigation();
const first = report.views[0].edges.reduce((best, edge) => (best && best.rank >= edge.rank ? best : edge), null);
if (report.suspects?.length) chooseHost(report.suspects[0].host);
else if (first) chooseEdge(first);
else showPanel(element("p", "hint", "Click a row for its evidence."));
