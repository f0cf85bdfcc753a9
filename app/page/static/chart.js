// A small chart of points, which may be joined by steps or be chosen by click and by keyboard.
import { figure } from "./elements.js";

const [WIDTH, HEIGHT] = [560, 300];
const [LEFT, RIGHT, TOP, BOTTOM] = [92, 520, 14, 252];

function shape(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

// An axis that ends at round numbers.
function axis(values, from, to) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const rough = (Math.max(high - low, Math.abs(high) / 1000) || 1) / 4;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].find((factor) => factor * power >= rough) * power;
  const first = Math.floor(low / step);
  const count = Math.max(Math.ceil(high / step) - first, 1);
  const text = (value) => value.toLocaleString("en", { maximumSignificantDigits: 10 });
  return {
    ticks: Array.from({ length: count + 1 }, (_, i) => [(first + i) * step, text((first + i) * step + 0)]),
    place: (value) => from + ((value / step - first) / count) * (to - from),
  };
}

// With `choose`, each point is a button that gives its index. Otherwise a line steps from point to point.
export function chart(points, xTitle, yTitle, choose) {
  const x = axis(choose ? points.map((point) => point[0]) : [0, points.at(-1)[0]], LEFT, RIGHT);
  const y = axis(points.map((point) => point[1]), BOTTOM, TOP);
  const placed = points.map((point) => [x.place(point[0]), y.place(point[1])]);
  const marks = choose
    ? placed.map(([cx, cy], i) => {
        const label = `Design ${i + 1}: ${figure(points[i][0])} and ${figure(points[i][1])}`;
        const dot = shape("circle", { cx, cy, r: 6, role: "button", tabindex: -1, "aria-label": label }, shape("title", {}, label));
        dot.onclick = () => choose(i);
        dot.onkeydown = (event) => {
          const next = i + { ArrowLeft: -1, ArrowUp: -1, ArrowRight: 1, ArrowDown: 1 }[event.key];
          if (!marks[next]) return;
          event.preventDefault();
          marks[next].focus();
          return choose(next);
        };
        return dot;
      })
    : [shape("path", { class: "steps", d: placed.map(([px, py], i) => (i ? `H${px}V${py}` : `M${px},${py}`)).join("") })];
  return shape(
    "svg",
    { class: "chart", viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "group", "aria-label": `${yTitle} against ${xTitle}` },
    ...y.ticks.flatMap(([value, text]) => [
      shape("path", { class: "rule", d: `M${LEFT},${y.place(value)}H${RIGHT}` }),
      shape("text", { x: LEFT - 8, y: y.place(value) + 4, "text-anchor": "end" }, text),
    ]),
    ...x.ticks.map(([value, text]) => shape("text", { x: x.place(value), y: BOTTOM + 20, "text-anchor": "middle" }, text)),
    shape("text", { x: (LEFT + RIGHT) / 2, y: HEIGHT - 6, "text-anchor": "middle" }, xTitle),
    shape("text", { transform: `translate(11,${(TOP + BOTTOM) / 2}) rotate(-90)`, "text-anchor": "middle" }, yTitle),
    ...marks,
  );
}
