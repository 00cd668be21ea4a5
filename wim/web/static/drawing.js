// A truck from the side, front to the left. Axle spacings are to scale; the body only suggests its class.

import { svg } from "./dom.js";
import { kind, number } from "./words.js";

const WIDTH = 360;
const EDGE = 4;
const LABEL_WIDTH = 56;
const LINE = 16;
// In feet.
const [NOSE, TAIL, WHEEL, DECK, ROOF] = [4, 4.5, 1.8, 4.2, 9.5];

/** `finding` is the one to mark, if any. */
export function drawing(truck, finding) {
  const weights = truck.record.weights_lb;
  const feet = truck.record.spacings_ft.reduce((sums, gap) => [...sums, sums.at(-1) + Math.max(gap, 0)], [NOSE]);
  const length = feet.at(-1) + TAIL;
  const scale = Math.min((WIDTH - 2 * EDGE) / length, 8);
  const x = (ft) => (WIDTH - length * scale) / 2 + ft * scale;
  const road = ROOF * scale + 2;
  const y = (ft) => road - ft * scale;

  const [first, last] = finding?.unit === "lb" ? finding.axles : [0, 0];
  const marked = (axle) => axle >= first - 1 && axle <= last - 1;
  const lift = (axle) => truck.lift.axles.includes(axle + 1);
  const rows = Math.ceil(((weights.length - 1) * LABEL_WIDTH) / (WIDTH - LABEL_WIDTH)) || 1;
  const places = spread(feet.map(x), LABEL_WIDTH / rows);
  const radius = Math.max(WHEEL * scale, 3);
  const labelsEnd = road + 12 + rows * LINE;

  const axles = weights.map((weight, axle) => {
    const [centre, top] = [x(feet[axle]), road + 10 + (axle % rows) * LINE];
    return svg(
      "g",
      { class: `axle${marked(axle) ? " marked" : ""}${lift(axle) ? " lift" : ""}` },
      svg("path", { class: "leader", d: `M${centre} ${road}L${places[axle]} ${top}` }),
      svg("circle", { cx: centre, cy: road - radius, r: radius }),
      radius > 6 && svg("text", { class: "number", x: centre, y: road - radius * 0.6, "font-size": radius * 1.2 }, axle + 1),
      svg("text", { class: "weight", x: places[axle], y: top + 13 }, number(weight)),
    );
  });

  const notes = [];
  if (truck.lift.axles.length) {
    const lifts = truck.lift.axles.map((axle) => x(feet[axle - 1]));
    const text = truck.lift.state === "possible" ? "lift axle?" : "lift down";
    notes.push(
      lifts.map((at) => svg("path", { class: "arrow", d: `M${at - 5} ${y(DECK) - 8}h10l-5 7z` })),
      svg("text", { class: "note", x: lifts[0], y: y(DECK) - 11 }, text),
    );
  } else if (truck.lift.state === "suspected_raised") {
    const at = x(feet[1] - 4.3);
    notes.push(
      svg("circle", { class: "raised", cx: at, cy: y(1) - radius, r: radius }),
      svg("text", { class: "note", x: at, y: y(1) - 2 * radius - 8 }, "lift up?"),
    );
  }
  if (first) {
    const [from, to] = [places[first - 1] - 26, places[last - 1] + 26];
    const text = `${number(finding.excess)} lb ${finding.measured > finding.limit ? "over" : "short"}`;
    notes.push(
      svg("path", { class: "bracket", d: `M${from} ${labelsEnd - 3}v5H${to}v-5` }),
      svg("text", { class: "excess", x: clamp((from + to) / 2, 60), y: labelsEnd + 18 }, text),
    );
  }

  const label = `Side view of a ${kind(truck)}. Axles in pounds: ${weights.map(number).join("; ")}.`;
  return svg(
    "svg",
    { class: "drawing", viewBox: `0 0 ${WIDTH} ${labelsEnd + (first ? 24 : 2)}`, role: "img", "aria-label": label },
    body(truck.fhwa_class, length).map(([part, points]) =>
      svg("polygon", { class: part, points: points.map(([along, up]) => `${x(along)},${y(up)}`).join(" ") }),
    ),
    svg("path", { class: "road", d: `M0 ${road}H${WIDTH}` }),
    axles,
    notes,
  );
}

/** Each part's outline, in feet along and up. */
function body(fhwa, length) {
  const box = (from, to, low, high) => [[from, low], [from, high], [to, high], [to, low]];
  if (!(fhwa > 4)) return [["load", box(0, length, 2, ROOF - 1)]];
  const start = fhwa > 7 ? 11.5 : 9.5;
  const dump = [[start, DECK], [start, 8.6], [6.5, 9.1], [6.5, ROOF], [length - 0.6, 8.6], [length, DECK]];
  return [
    ["load", fhwa === 6 || fhwa === 7 ? dump : box(start, length, DECK, ROOF)],
    ["frame", box(8, length - 1, 2.9, DECK - 0.4)],
    ["cab", [[0, 1.8], [0.3, 5], [4, 5.6], [5, 8.4], [start - 0.7, 8.4], [start - 0.7, 1.8]]],
    ["window", [[4.9, 5.7], [5.6, 7.7], [7.9, 7.7], [7.9, 5.7]]],
  ];
}

const clamp = (at, margin) => Math.min(Math.max(at, margin), WIDTH - margin);

/** Places for labels, each near its own axle and at least `gap` from the next. */
function spread(wanted, gap) {
  const runs = [];
  const width = (run) => (run.length - 1) * gap;
  const start = (run) => clamp(run.reduce((a, b) => a + b) / run.length, (width(run) + LABEL_WIDTH) / 2) - width(run) / 2;
  for (const at of wanted) {
    let run = [at];
    while (runs.length && start(runs.at(-1)) + width(runs.at(-1)) + gap > start(run)) run = [...runs.pop(), ...run];
    runs.push(run);
  }
  return runs.flatMap((run) => run.map((_, place) => start(run) + place * gap));
}
