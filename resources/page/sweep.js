// A slider for each axis of a sweep. app/export/page/sweep.py makes the data.
import { Chart } from "./chart.js";
import { find, make } from "./dom.js";

export function showSweep({ axes, points, first, charts }, viewer) {
  const sliders = [...document.querySelectorAll(".axis input")];
  const chart = new Chart(find("#sweep-chart"));
  const design = find("#design pre").textContent;
  // A slider runs through numbers in rising order, in whatever order they were given.
  const orders = axes.map(({ places }) =>
    [...places.keys()].sort((one, other) => places[one] - places[other]),
  );

  function show() {
    const indices = sliders.map((slider, axis) => orders[axis][slider.value]);
    for (const [axis, slider] of sliders.entries()) {
      slider.ariaValueText = axes[axis].names[indices[axis]];
      slider.nextElementSibling.value = slider.ariaValueText;
    }
    const [along, row = 0] = indices;
    const point = points[along * charts.length + row];
    chart.show({ ...charts[row], marker: axes[0].places[along] });
    const rows = point.scores.map((cells) => make("tr", {}, ...cells.map((cell) => make("td", {}, cell))));
    find("#scores tbody").replaceChildren(...rows);
    Object.assign(find("#remark"), { textContent: point.remark, hidden: !point.remark });
    find("#design pre").textContent = point.design ?? design;
    for (const selector of ["#scene", "#probe"]) find(selector).hidden = !point.scene;
    return point.scene && viewer.show(point.scene);
  }

  for (const mark of document.querySelectorAll(".mark")) mark.href = "#remark";
  for (const [axis, slider] of sliders.entries()) {
    slider.value = orders[axis].indexOf(first[axis]);
    slider.addEventListener("input", show);
  }
  return show();
}
