// Fills the page.

function startTrust() {
  const { trust } = report;
  if (!trust && report.changes) {
    for (const unused of document.querySelectorAll("#trust-section, [href='#trust-section']")) unused.remove();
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

document.title = `ctnor: ${report.title}`;
fill(document.querySelector("h1"), report.title);
fill(byId("summary"), report.summary);
fill(byId("notes"), ...report.notes.map((note) => element("li", "", note)));
fill(byId("settings"), report.settings.map(([name, value]) => `${name}: ${value}`).join(" · "));
startMap();
startTable();
startShares();
startTrust();
const first = report.views[0].edges.reduce((best, edge) => (best && best.rank >= edge.rank ? best : edge), null);
if (first) chooseEdge(first);
else showPanel(element("p", "hint", "Click a row for its evidence."));
