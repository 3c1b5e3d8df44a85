// Puts each label of a drawing in the clearest place beside its point. An optional one is dropped if none is clear.

const LINE_PX = 15;
const CELL_PX = 40;
const SIDES = { below: [0, 1], above: [0, -1], right: [1, 0], left: [-1, 0] };
const CORNERS = [
  [0.7, -0.7],
  [-0.7, -0.7],
  [0.7, 0.7],
  [-0.7, 0.7],
];

function labeller(width, height) {
  const taken = new Map(); // by the cells of a grid, so that a label is tried against its neighbours alone
  const cells = (low, high) => multiples(1, Math.floor(low / CELL_PX), Math.floor(high / CELL_PX));
  const cellsOf = (box) =>
    cells(box.left, box.right).flatMap((x) => cells(box.top, box.bottom).map((y) => x * 1e4 + y));
  const near = (box) => [...new Set(cellsOf(box).flatMap((cell) => taken.get(cell) ?? []))];
  const take = (box, weight) => {
    const entry = { ...box, weight };
    for (const cell of cellsOf(box)) (taken.get(cell) ?? taken.set(cell, []).get(cell)).push(entry);
  };
  const shared = (a, b, low, high) => Math.max(Math.min(a[high], b[high]) - Math.max(a[low], b[low]), 0);
  const overlap = (a, b) => shared(a, b, "left", "right") * shared(a, b, "top", "bottom");
  const around = ([x, y], across, up) => ({ left: x - across, right: x + across, top: y - up, bottom: y + up });

  function place(point, lines, style, { gap = 12, side = "above", optional = false, sides = null } = {}) {
    const across = Math.max(...lines.map(textWidth)) / 2 + 2;
    const up = (lines.length * LINE_PX) / 2;
    const directions = sides ?? [SIDES[side], ...Object.values(SIDES), ...CORNERS];
    const choices = (optional ? [gap] : [gap, gap + 20, gap + 40]).flatMap((distance) =>
      directions.map(([dx, dy]) => {
        const x = clamp(point[0] + dx * distance + Math.sign(dx) * across, across, width - across);
        const y = clamp(point[1] + dy * distance + Math.sign(dy) * up, up, height - up);
        const box = around([x, y], across, up);
        const covered = near(box).reduce((sum, other) => sum + overlap(box, other) * other.weight, 0);
        return { x, y, box, distance, cost: covered + (distance - gap) * 2 };
      }),
    );
    const best = choices.reduce((a, b) => (b.cost < a.cost ? b : a));
    if (optional && best.cost > 4) return null;
    take(best.box, 5);
    const edge = [clamp(point[0], best.box.left, best.box.right), clamp(point[1], best.box.top, best.box.bottom)];
    const text = (line, index) =>
      svg("text", { x: best.x, y: best.box.top + LINE_PX * index + 11.5, "text-anchor": "middle" }, line);
    const backing = svg("rect", { x: best.box.left, y: best.box.top, width: 2 * across, height: 2 * up, rx: 3 });
    const leader = best.distance > gap && svg("path", { class: "leader", d: pathThrough([point, edge]) });
    return svg("g", { class: `label ${style}` }, leader, !optional && backing, lines.map(text));
  }

  return { place, keepClear: (point, radius, weight = 5) => take(around(point, radius, radius), weight) };
}
