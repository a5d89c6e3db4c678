// The two charts, as SVG of the width that they are shown at.

const [HEIGHT, LEFT, TOP, BOTTOM] = [190, 46, 14, 20];
const brief = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 }).format;

function node(name, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  Object.entries(attributes).forEach(([key, value]) => made.setAttribute(key, value));
  made.append(...children);
  return made;
}

const label = (x, y, anchor, text) => node("text", { x, y, "text-anchor": anchor }, text);

function roundNumbers(low, high) {
  const rough = (high - low) / 5;
  const step = [1, 2, 5, 10].map((m) => m * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step + 0);
}

/** Bars of daily P&L over a line of minus VaR. Exceptions are red, and the open day is outlined. */
export function history(days, width) {
  const values = days.flatMap((day) => [day.pnl ?? 0, -(day.var ?? 0)]);
  const [low, high] = [Math.min(-1, ...values), Math.max(1, ...values)];
  const y = (value) => TOP + ((high - value) / (high - low)) * (HEIGHT - TOP - BOTTOM);
  const step = (width - LEFT) / Math.max(days.length, 20);
  const grid = roundNumbers(low, high).flatMap((value) => [
    node("path", { class: "grid", d: `M${LEFT} ${y(value)}H${width}` }),
    label(LEFT - 6, y(value) + 4, "end", brief(value)),
  ]);
  const bars = days.flatMap((day, i) => {
    if (day.pnl === null) return [];
    const shape = { x: LEFT + (i + 0.15) * step, width: 0.7 * step, y: y(Math.max(day.pnl, 0)), height: Math.abs(y(day.pnl) - y(0)) };
    const tone = day.var !== null && -day.pnl > day.var ? "breach" : "blue";
    const title = node("title", {}, `${day.date}${day.is_live ? " so far" : ""}: ${brief(day.pnl)}`);
    return [node("rect", { ...shape, class: tone, ...(day.is_live && { stroke: "white" }) }, title)];
  });
  const line = days.map((day, i) => (day.var === null ? "" : `M${LEFT + i * step} ${y(-day.var)}h${step}`)).join("");
  const last = days.at(-1);
  return node(
    "svg",
    { width, height: HEIGHT, role: "img", "aria-label": "Daily P&L against the VaR of the close before" },
    ...grid,
    ...bars,
    node("path", { class: "warning", d: line }),
    label(LEFT, HEIGHT - 4, "start", days[0].date),
    label(width, HEIGHT - 4, "end", last.is_live ? "today so far" : last.date),
    ...(width > 500 ? [label((LEFT + width) / 2, HEIGHT - 4, "middle", "Bars: P&L. Line: VaR of the close before")] : []),
  );
}

/** A histogram of scenario P&L, with a one-day VaR marked if there is one. */
export function distribution(pnl, atRisk, width) {
  const BINS = 45;
  const low = pnl.reduce((a, b) => Math.min(a, b), -(atRisk ?? 1));
  const high = pnl.reduce((a, b) => Math.max(a, b), 1);
  const x = (value) => 8 + ((value - low) / (high - low)) * (width - 16);
  const [counts, size] = [Array(BINS).fill(0), (high - low) / BINS];
  pnl.forEach((value) => counts[Math.min(BINS - 1, Math.floor((value - low) / size))]++);
  const floor = HEIGHT - BOTTOM;
  const bars = counts.map((count, i) => {
    const height = count && Math.max(2, (count / Math.max(...counts)) * (floor - TOP));
    const tone = atRisk !== null && low + (i + 0.5) * size < -atRisk ? "breach" : "blue";
    return node("rect", { class: tone, x: x(low + i * size), width: (width - 16) / BINS - 1, y: floor - height, height });
  });
  const mark = atRisk === null ? [] : [
    node("path", { class: "warning", d: `M${x(-atRisk)} ${TOP}V${floor}` }),
    label(x(-atRisk) + 4, TOP - 3, "start", `VaR ${brief(atRisk)}`),
  ];
  const axis = roundNumbers(low, high).map((value) => label(Math.min(Math.max(x(value), 18), width - 18), HEIGHT - 4, "middle", brief(value)));
  return node("svg", { width, height: HEIGHT, role: "img", "aria-label": `P&L in ${pnl.length} scenarios` }, ...bars, ...mark, ...axis);
}
