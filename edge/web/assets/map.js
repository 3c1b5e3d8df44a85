// A site with coordinates, to scale. Only what is in view is drawn, and each style is one path, so a town stays quick.

const MOST_NAMES_TRIED = 200;
const ROOM_FOR_A_NAME_PX2 = 2200;
const NARROWEST_OPENING_M = 60;
const POINTER_REACH_PX = 14;

function scaleBar(scale, width, height, labels) {
  const span = roundStep(Math.min(width / 5, 140) / scale, 1);
  const [left, bottom, pixels] = [14, height - 12, span * scale];
  for (let x = left; x < left + pixels + 14; x += 20) labels.keepClear([x, bottom - 10], 16);
  return svg(
    "g",
    { class: "scale-bar" },
    svg("rect", { x: left - 6, y: bottom - 23, width: pixels + 12, height: 29, rx: 4 }),
    svg("path", { d: `M${left} ${bottom - 6}v6h${pixels}v-6` }),
    svg(
      "text",
      { x: left + pixels / 2, y: bottom - 8, "text-anchor": "middle" },
      span < 1000 ? `${span} m` : `${span / 1000} km`,
    ),
  );
}

function northArrow(width, labels) {
  labels.keepClear([width - 20, 26], 18);
  const letter = svg("text", { y: 26, "text-anchor": "middle" }, "N");
  return svg(
    "g",
    { class: "north", transform: `translate(${width - 20} 18)` },
    svg("path", { d: "M0 -8L6 12L0 8L-6 12Z" }),
    letter,
  );
}

function mapLines(all, routes, bold) {
  const layers = new Map();
  for (const { pipe, from_m: from, to_m: to, style, extra } of all) {
    if (!routes.has(pipe)) continue;
    if (!layers.has(style)) layers.set(style, { extra, parts: [] });
    layers.get(style).parts.push(routes.get(pipe).between(from, to));
  }
  return [...layers].map(([style, { extra, parts }]) => {
    const width = bold + (style.startsWith("reach") ? 2 : extra);
    return svg("path", { class: style, d: parts.join(""), "stroke-width": width });
  });
}

// Nearest the middle first, after the ends of the pipes that may leak, which a crew measures from.
function mapNames(result, routes, junctions, labels, [width, height]) {
  const pipes = suspects(result).map((place) => PIPES.get(place.pipe));
  const ends = new Set(pipes.flatMap((pipe) => [pipe?.from, pipe?.to]));
  const roomy = (width * height) / junctions.length > ROOM_FOR_A_NAME_PX2 / 4;
  const rank = ([id, point]) => (ends.has(id) ? -1 : distance(point, [width / 2, height / 2]));
  const named = junctions.filter(([id]) => roomy || ends.has(id)).sort((a, b) => rank(a) - rank(b));
  const most = Math.min((width * height) / ROOM_FOR_A_NAME_PX2, MOST_NAMES_TRIED);
  for (const { pipe, at, length } of routes.size < most ? routes.values() : []) {
    const steps = Math.min(length / 8, 200);
    for (let step = 0; step < steps; step++) labels.keepClear(at((step / steps) * pipe.length_m), 4, 0.015);
  }
  const middle = ({ pipe, at }) => at(pipe.length_m / 2);
  return [
    named
      .slice(0, most)
      .map(([id, point]) => labels.place(point, [shortened(id)], "faint", { gap: 6, optional: true })),
    [...routes.values()]
      .filter((each) => routes.size < most / 3 && each.length > 90 && inView(middle(each), width, height))
      .map((each) => labels.place(middle(each), [shortened(each.pipe.id)], "pipe-name", { gap: 6, optional: true })),
  ];
}

const inView = ([x, y], width, height) => x >= 0 && x <= width && y >= 0 && y <= height;

function mapPicture(result, all, boxes, view, width) {
  const height = Math.round(clamp(width * 0.55, 380, 560));
  const scale = view.resize(width, height);
  const [low, high] = [view.from([-20, -20]), view.from([width + 20, height + 20])];
  const meets = ([least, most]) => [0, 1].every((axis) => most[axis] >= low[axis] && least[axis] <= high[axis]);
  const pipes = SITE.pipes.filter((_, index) => meets(boxes[index]));
  const routes = new Map(pipes.map((pipe) => [pipe.id, route(pipe, view.to)]));
  const nodes = nodesOf(pipes, view.to);
  const marks = landmarks(result, routes, (node) => nodes.get(node)).filter((mark) =>
    inView(mark.point, width, height),
  );
  const marked = new Set(marks.map((mark) => mark.node));
  const junctions = [...nodes].filter(([id, point]) => !marked.has(id) && inView(point, width, height));
  const bold = clamp(Math.sqrt((width * height) / (pipes.length + 1)) / 28, 0.8, 3.5);
  const labels = labeller(width, height);
  const furniture = [scaleBar(scale, width, height, labels), SITE.north_up && northArrow(width, labels)];
  for (const mark of marks) labels.keepClear(mark.point, 10);
  const dots = bold > 1.3 && junctions.map(([, point]) => `${pathThrough([point])}h0`).join("");
  return canvas(
    width,
    height,
    "A map of the pipes, with the valve, the sensors and what was found",
    mapLines(all, routes, bold),
    dots && svg("path", { class: "nodes", d: dots, "stroke-width": bold + 3 }),
    landmarkLabels(marks, labels),
    mapNames(result, routes, junctions, labels, [width, height]),
    landmarkShapes(marks),
    furniture,
  );
}

// What lies under the pointer: the pipe, the place on it, and what the survey saw there.
function mapReadout(all, boxes, view, pixel) {
  const [ground, corner] = [view.from(pixel), view.from(pixel.map((at) => at + POINTER_REACH_PX))];
  const reach = corner[0] - ground[0];
  const close = ([low, high]) => ground.every((at, axis) => at > low[axis] - reach && at < high[axis] + reach);
  const [hit] = SITE.pipes
    .filter((_, index) => close(boxes[index]))
    .map((pipe) => ({ pipe, ...onGround(pipe).nearestTo(ground) }))
    .sort((a, b) => a.away - b.away);
  if (!hit || hit.away > reach) return null;
  const { pipe, position } = hit;
  const top = all.findLast((each) => each.pipe === pipe.id && each.from_m <= position && position <= each.to_m);
  const where = `${pipe.id}, ${figures(position)}\u00a0m from ${pipe.from}`;
  return [where, boreText(pipe), top && strokeText(top)].filter(present).join(" · ");
}

const onGround = (pipe) => route(pipe, (point) => point);

function groundBounds(stretches) {
  const known = stretches.filter((stretch) => PIPES.has(stretch.pipe));
  if (!known.length) return null;
  const bounds = boundsOf(known.flatMap((each) => onGround(PIPES.get(each.pipe)).points(each.from_m, each.to_m)));
  const short = (axis) => Math.max(NARROWEST_OPENING_M - (bounds[1][axis] - bounds[0][axis]), 0) / 2;
  return bounds.map((corner, side) => corner.map((at, axis) => at + (side ? 1 : -1) * short(axis)));
}

function mapFigure(result) {
  const [all, boxes] = [strokes(result, SITE.pipes), SITE.pipes.map((pipe) => boundsOf(pipe.path))];
  const entire = (id) => ({ pipe: id, from_m: 0, to_m: Infinity });
  const leaking = suspects(result).map((place) => entire(place.pipe));
  const sensors = SITE.sensors.map((sensor) => ({ ...sensor, from_m: sensor.position_m, to_m: sensor.position_m }));
  const whole = groundBounds([...PIPES.keys()].map(entire));
  const reach = result?.reach.length > 0 && groundBounds([...result.reach, ...leaking, ...sensors]);
  const leaks = groundBounds(leaking);
  let pending = null;
  const view = viewport(whole, reach || whole, () => {
    pending ??= requestAnimationFrame(() => {
      pending = null;
      picture.paint();
    });
  });
  const picture = drawing((width) => mapPicture(result, all, boxes, view, width));
  const readout = html("output", { class: "readout", "aria-live": "off" });
  const host = html("div", { class: "map", tabindex: "0", role: "group", "aria-label": "Map" }, picture, readout);
  addMapGestures(host, view, (pixel) => fill(readout, pixel && mapReadout(all, boxes, view, pixel)));
  const buttons = html(
    "div",
    { class: "buttons" },
    button("−", "Zoom out", () => view.move(0.5)),
    button("+", "Zoom in", () => view.move(2)),
    leaks && button("Leak", "Show the pipes that may leak", () => view.frame(leaks)),
    reach && button("Reach", "Show what the survey covered", () => view.frame(reach)),
    button("Whole site", "Show the whole site", () => view.frame(whole)),
  );
  return [buttons, html("figure", { id: "map" }, host)];
}
