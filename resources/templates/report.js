// The wipe and the timeline. app/export/wipe.py makes the data.
const element = (id) => document.getElementById(id);
const race = JSON.parse(element("race").textContent);
const [wipe, split, timeline, replay] = ["wipe", "split", "timeline", "replay"].map(element);
const STEP_MS = 200;
let timer = null;

function drawSide(name) {
  const side = race.sides[element(name).selectedIndex];
  const frame = side.frames[side.shown[timeline.value]];
  element(`${name}-words`).textContent = frame ? frame.words : "no estimate yet";
  wipe.querySelectorAll(`img.${name}`).forEach((image, part) => {
    image.hidden = !frame;
    if (frame) image.src = frame.pictures[part];
  });
}

function draw() {
  drawSide("left");
  drawSide("right");
  wipe.style.setProperty("--split", `${split.value}%`);
  element("moment").textContent = `iteration ${race.moments[timeline.value].toLocaleString("en")}`;
}

function hold() {
  clearInterval(timer);
  timer = null;
  replay.textContent = "Replay";
}

function play() {
  if (timeline.value === timeline.max) timeline.value = 0;
  replay.textContent = "Hold";
  timer = setInterval(() => {
    timeline.stepUp();
    draw();
    if (timeline.value === timeline.max) hold();
  }, STEP_MS);
  draw();
}

function drag(event) {
  if (event.buttons !== 1) return;
  const area = event.currentTarget.getBoundingClientRect();
  event.currentTarget.setPointerCapture(event.pointerId);
  split.value = (100 * (event.clientX - area.left)) / area.width;
  draw();
}

for (const picture of wipe.querySelectorAll(".picture")) {
  picture.addEventListener("pointerdown", drag);
  picture.addEventListener("pointermove", drag);
}
wipe.addEventListener("input", draw);
timeline.addEventListener("input", hold);
replay.addEventListener("click", () => (timer ? hold() : play()));
draw();
wipe.hidden = false; // without scripts, the figure above stands alone
