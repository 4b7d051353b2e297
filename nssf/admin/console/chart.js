import { el } from "./console.js";

const HEIGHT = 24;
const BAR = 4;

function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

/** One bar for each step, with the refused queries on top of the granted ones, and the two totals. */
export function queryChart(counts) {
  if (!counts) return el("span", { class: "muted" }, "none");
  const { granted, refused } = counts;
  const most = Math.max(...granted.map((number, step) => number + refused[step]));
  const height = (number) => (number ? Math.max(1, (number / most) * (HEIGHT - 2)) : 0);
  const bars = granted.flatMap((number, step) => {
    const bar = (kind, size, base) => svg("rect", { class: kind, x: step * BAR, width: BAR - 1, y: HEIGHT - base - size, height: size });
    return [bar("good", height(number), 0), bar("bad", height(refused[step]), height(number))];
  });
  const chart = svg("svg", { width: granted.length * BAR, height: HEIGHT, "aria-hidden": "true" }, ...bars);
  const total = (kind, numbers, word) => el("span", { class: sum(numbers) ? kind : "muted" }, `${sum(numbers).toLocaleString()} ${word}`);
  return el("div", { class: "chart" }, chart, el("div", {}, total("good", granted, "granted"), " ", total("bad", refused, "refused")));
}
