// Where things fall on the drawing of the pipes.

const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

// Either side of pipes drawn in a line, which leaves room for the axis of a plot under them.
const lineMargins = (width) => (width < 500 ? { left: 40, right: 28 } : { left: 64, right: 64 });

// On a phone a network stands upright. Either way it may be stretched a little to use the room.
function projection(pipes, width) {
  const depth = pipes.flatMap((pipe) => pipe.path).reduce((most, [, y]) => Math.max(most, y), 0);
  const { left, right } = lineMargins(width);
  const room = width - left - right;
  if (depth < 0.01) return { height: width < 500 ? 140 : 112, straight: true, to: ([x]) => [left + x * room, 62] };
  const tallest = clamp(Math.sqrt(pipes.length) * 75, 200, 640);
  if (width < 500 && pipes.length > 6) {
    const long = clamp(room / depth, tallest, 1.7 * tallest);
    const wide = Math.min(room, 1.5 * long * depth);
    return { height: long + 110, to: ([x, y]) => [(width - wide) / 2 + (y / depth) * wide, 55 + x * long] };
  }
  const high = Math.min(tallest, room * depth * 1.2);
  const wide = Math.min(room, (1.5 * high) / depth);
  return { height: high + 110, to: ([x, y]) => [(width - wide) / 2 + x * wide, 55 + (y / depth) * high] };
}

// Turns positions on a pipe into points of its drawn path.
function route(pipe, to) {
  const points = pipe.path.map(to);
  const reach = [0];
  points.slice(1).forEach((point, leg) => reach.push(reach[leg] + distance(point, points[leg])));
  const pixels = (position) => clamp(position / pipe.length_m, 0, 1) * reach.at(-1);
  const at = (position) => {
    const leg = clamp(firstAtOrAfter(reach, pixels(position)), 1, points.length - 1);
    const share = (pixels(position) - reach[leg - 1]) / (reach[leg] - reach[leg - 1] || 1);
    return points[leg].map((end, axis) => points[leg - 1][axis] + share * (end - points[leg - 1][axis]));
  };
  const part = (from, until) => {
    const bends = points.filter((_, index) => reach[index] > pixels(from) && reach[index] < pixels(until));
    return [at(from), ...bends, at(until)];
  };
  const nearestTo = (target) => {
    const feet = points.slice(1).map(([x, y], leg) => {
      const [start, span] = [points[leg], reach[leg + 1] - reach[leg]];
      const ahead = ((target[0] - start[0]) * (x - start[0]) + (target[1] - start[1]) * (y - start[1])) / (span || 1);
      const position = ((reach[leg] + clamp(ahead, 0, span)) / (reach.at(-1) || 1)) * pipe.length_m;
      return { position, away: distance(at(position), target) };
    });
    return feet.reduce((a, b) => (b.away < a.away ? b : a));
  };
  return { pipe, at, nearestTo, points: part, between: (...ends) => pathThrough(part(...ends)), length: reach.at(-1) };
}

function nodesOf(pipes, to) {
  const nodes = new Map();
  for (const pipe of pipes) nodes.set(pipe.from, to(pipe.path[0])).set(pipe.to, to(pipe.path.at(-1)));
  return nodes;
}

// A symbol at the end of a pipe stands just past it, where it cannot hide a blind zone.
function beyond(node, routes) {
  const [only, another] = [...routes.values()].filter(({ pipe }) => pipe.from === node || pipe.to === node);
  if (!only || another) return null;
  const [end, inner] = (only.pipe.from === node ? [0, 0.1] : [1, 0.9]).map((share) =>
    only.at(share * only.pipe.length_m),
  );
  const apart = distance(end, inner) || 1;
  return end.map((value, axis) => value + (9 * (value - inner[axis])) / apart);
}
