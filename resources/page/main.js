// Starts the page. If anything fails before the end, the still picture stays in its place.
import { Chart } from "./chart.js";
import { find } from "./dom.js";
import { learnColours } from "./scale.js";
import { showSweep } from "./sweep.js";
import { Viewer } from "./viewer.js";

async function copyDesign() {
  const text = find("#design pre");
  try {
    await navigator.clipboard.writeText(text.textContent);
    find("#copy").textContent = "Copied";
  } catch {
    find("#design details").open = true;
    getSelection().selectAllChildren(text);
    find("#copy").textContent = "Selected: now copy it";
  }
}

function showResult({ scene, charts }) {
  const drawn = charts.map(() => new Chart(find("#charts")));
  const viewer = new Viewer((marker) => {
    for (const [place, chart] of charts.entries())
      drawn[place].show({ ...chart, marker: chart.timed ? marker : null });
  });
  return viewer.show(scene);
}

const data = JSON.parse(find("#data").textContent);
learnColours(data.colours);
await (data.sweep ? showSweep(data.sweep, new Viewer()) : showResult(data));
find("#copy").addEventListener("click", copyDesign);
find("#copy").hidden = false;
find("#poster").hidden = true;
find("#viewer").hidden = false;
requestAnimationFrame(() => setTimeout(() => performance.mark("drawn")));
