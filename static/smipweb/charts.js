"use strict";

// Draws each element with data-figure from the JSON script of that id, and again when htmx replaces it.

const chartConfig = {
  responsive: true,
  displaylogo: false,
  showSendToCloud: false, // or Plotly offers to upload the user's data
  modeBarButtonsToRemove: ["select2d", "lasso2d", "zoomIn2d", "zoomOut2d"],
};

function themed(layout) {
  const style = getComputedStyle(document.body);
  const colour = (name) => style.getPropertyValue(name).trim();
  for (const [name, axis] of Object.entries(layout)) {
    if (/^[xy]axis/.test(name)) {
      Object.assign(axis, { gridcolor: colour("--line"), zeroline: false, automargin: true, exponentformat: "none" });
      if (axis.title) axis.title.standoff = 10;
    }
  }
  return {
    ...layout,
    font: { family: style.fontFamily, color: colour("--pico-color") },
    hoverlabel: { bgcolor: colour("--card"), bordercolor: colour("--line") },
    paper_bgcolor: colour("--card"),
    plot_bgcolor: colour("--card"),
    margin: { l: 50, r: 8, t: 30, b: 40 },
    uirevision: "keep the user's zoom",
  };
}

function drawCharts() {
  for (const chart of document.querySelectorAll("[data-figure]")) {
    const figure = JSON.parse(document.getElementById(chart.dataset.figure).textContent);
    if (figure.layout.height) chart.style.height = `${figure.layout.height}px`;
    Plotly.react(chart, figure.data, themed(figure.layout), chartConfig);
  }
}

drawCharts();
document.addEventListener("htmx:afterSwap", (event) => event.target.querySelector("script") && drawCharts());
document.addEventListener("htmx:beforeCleanupElement", (event) => event.target.dataset?.figure && Plotly.purge(event.target));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawCharts);
