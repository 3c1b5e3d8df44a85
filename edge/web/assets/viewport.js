// Which part of the map is in view, and the gestures that move it. The ground is in metres, x east and y south.

const CLOSEST_PX_PER_M = 40;
const FRAME_PX = 44;

function boundsOf(points) {
  const [low, high] = [Array(2).fill(Infinity), Array(2).fill(-Infinity)];
  for (const point of points) {
    for (const axis of [0, 1])
      [low[axis], high[axis]] = [Math.min(low[axis], point[axis]), Math.max(high[axis], point[axis])];
  }
  return [low, high];
}

// Until it is moved by hand, a viewport keeps framing the same bounds at any size.
function viewport(limits, home, changed) {
  let [size, framed, centre, scale] = [[1, 1], home, null, null];
  const scaleFor = ([low, high]) =>
    Math.min(
      CLOSEST_PX_PER_M,
      ...size.map((pixels, axis) => Math.max(pixels - 2 * FRAME_PX, 1) / (high[axis] - low[axis])),
    );
  const view = {
    resize(...pixels) {
      size = pixels;
      if (framed) [centre, scale] = [framed[0].map((low, axis) => (low + framed[1][axis]) / 2), scaleFor(framed)];
      return scale;
    },
    to: ([x, y]) => [size[0] / 2 + (x - centre[0]) * scale, size[1] / 2 + (y - centre[1]) * scale],
    from: (pixel) => pixel.map((at, axis) => centre[axis] + (at - size[axis] / 2) / scale),
    frame(bounds) {
      framed = bounds;
      changed();
    },
    // Zooms, and carries the ground under one pixel to another.
    move(factor, start = size.map((pixels) => pixels / 2), end = start) {
      const ground = view.from(start);
      scale = clamp(scale * factor, scaleFor(limits) / 2, CLOSEST_PX_PER_M);
      centre = ground.map((at, axis) =>
        clamp(at - (end[axis] - size[axis] / 2) / scale, limits[0][axis], limits[1][axis]),
      );
      view.frame(null);
    },
  };
  return view;
}

// The wheel zooms only with Ctrl, and one finger up or down is left to the browser, so that the page still scrolls.
function addMapGestures(host, view, point) {
  const pointers = new Map();
  const pixel = (event) => {
    const { left, top } = host.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  };
  const grip = () => {
    const [one, other = one] = pointers.values();
    return { middle: one.map((at, axis) => (at + other[axis]) / 2), apart: distance(one, other) || 1 };
  };
  const release = (event) => pointers.delete(event.pointerId);
  const pan = (x, y) => () => view.move(1, [0, 0], [x, y]);
  const keys = {
    "+": () => view.move(2),
    "=": () => view.move(2),
    "-": () => view.move(0.5),
    ArrowLeft: pan(80, 0),
    ArrowRight: pan(-80, 0),
    ArrowUp: pan(0, 80),
    ArrowDown: pan(0, -80),
  };
  listen(host, {
    pointerdown(event) {
      if (event.button !== 0) return;
      pointers.set(event.pointerId, pixel(event));
      host.setPointerCapture(event.pointerId);
      point(pixel(event));
    },
    pointermove(event) {
      if (!pointers.has(event.pointerId)) return point(pixel(event));
      const before = grip();
      pointers.set(event.pointerId, pixel(event));
      const after = grip();
      view.move(after.apart / before.apart, before.middle, after.middle);
    },
    pointerup: release,
    pointercancel: release,
    pointerleave: (event) => event.pointerType === "mouse" && point(null),
    wheel(event) {
      if (!event.ctrlKey) return;
      event.preventDefault();
      view.move(wheelZoom(event), pixel(event));
    },
    dblclick: (event) => view.move(2, pixel(event)),
    keydown(event) {
      if (!Object.hasOwn(keys, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      keys[event.key]();
    },
  });
}
