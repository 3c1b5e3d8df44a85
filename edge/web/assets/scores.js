// Each method's score along the pipes, which are laid end to end on one axis.

const METHODS = {
  mfp: "Matched field",
  "mfp-closed-form": "Matched field, closed form",
  reflection: "Reflection",
  "mfp-three-sensor": "Three-sensor matched field",
  bartlett: "Bartlett",
  capon: "Capon",
  lagunas: "Lagunas",
  music: "MUSIC",
  ita: "Inverse transient",
  sequential: "Sequential",
};

function pipeAxis(pipes) {
  const starts = [0];
  for (const pipe of pipes) starts.push(starts.at(-1) + pipe.length_m);
  const offsets = new Map(pipes.map((pipe, index) => [pipe.id, starts[index]]));
  const ticks = (low, high, count) =>
    pipes.flatMap((pipe, index) => {
      const [start, end] = [starts[index], starts[index + 1]];
      const [from, to] = [Math.max(start, low), Math.min(end, high)];
      const share = (count * (to - from)) / (high - low);
      if (share < 0.2) return [];
      const clearance = (0.4 * (high - low)) / count;
      const numbers = share < 2 && pipes.length > 1 ? [] : numberTicks(from - start, to - start, share);
      const name = shortened(pipe.id);
      return [
        ...numbers
          .map((tick) => ({ ...tick, at: tick.at + start }))
          .filter((tick) => end >= high || tick.at < end - clearance),
        start > low && { at: start, style: "zero" },
        PIPES.size > 1 && share * 80 > textWidth(name) + 2 && { at: (from + to) / 2, text: name, style: "section" },
      ].filter(present);
    });
  const place = (x) => {
    const index = clamp(firstAtOrAfter(starts, x) - 1, 0, pipes.length - 1);
    return { pipe: pipes[index].id, position_m: x - starts[index] };
  };
  const at = (pipe, position) => offsets.get(pipe) + position;
  return { total: starts.at(-1), has: (pipe) => offsets.has(pipe), at, ticks, place };
}

function scoreChart(name, style, curves, result, axis, view) {
  const ordered = [...curves].sort((a, b) => axis.at(a.pipe, 0) - axis.at(b.pipe, 0));
  const x = ordered.flatMap((curve) =>
    [...curve.position_m, curve.position_m.at(-1)].map((at) => axis.at(curve.pipe, at)),
  );
  const y = ordered.flatMap((curve) => [...curve.score, null]);
  const known = (place) => axis.has(place.pipe);
  return chart({
    description: `The score of ${name} along the pipe`,
    series: [{ x, y, style }],
    view,
    height: 150,
    include: [0, 1],
    yTitle: "Score",
    xTitle: PIPES.size === 1 && `Metres from ${shortened(SITE.pipes[0].from)}`,
    ticks: axis.ticks,
    marks: result.leaks
      .filter(known)
      .map((leak) => ({ at: axis.at(leak.pipe, leak.position_m), text: markText(leak, result.leaks) })),
    bands: result.blind_zones
      .filter(known)
      .map((zone) => ({ from: axis.at(zone.pipe, zone.from_m), to: axis.at(zone.pipe, zone.to_m), style: "blind" })),
    readout: (at) => `${placeText(axis.place(at))} · ${fixed(y[nearest(x, at)] ?? y[nearest(x, at) - 1], 3)}`,
  });
}

// In a town most pipes lie beyond the survey's reach, and would crowd the others off the axis.
function unseenPipes({ reach, blind_zones: zones, leaks }) {
  const seen = new Set([...reach, ...suspects({ leaks })].map((each) => each.pipe));
  return new Set(reach.length ? zones.map((zone) => zone.pipe).filter((pipe) => !seen.has(pipe)) : []);
}

function scoresCard({ result, curves }) {
  const names = [...new Set([...Object.keys(result.methods), ...curves.map((curve) => curve.method)])];
  if (!names.length) return null;
  const [scored, blindOnly] = [new Set(curves.map((curve) => curve.pipe)), unseenPipes(result)];
  const axis = pipeAxis(SITE.pipes.filter((pipe) => scored.has(pipe.id) && !blindOnly.has(pipe.id)));
  const view = zoomView([0, axis.total], [0, axis.total], axis.total / 2000 / PIPES.size);
  const row = (method) => {
    const [name, finding] = [METHODS[method] ?? method, result.methods[method]];
    const own = curves.filter((curve) => curve.method === method && axis.has(curve.pipe));
    const found =
      finding?.leaks.map((leak) => leakText({ ...leak, step_m: 0.1 })).join("; ") ||
      (finding && !finding.note && "No leak");
    const said = [found, finding?.note && sentence(finding.note)].filter(present).join(". ");
    const style = (finding ?? result).leaks.length ? "score" : "quiet";
    const heading = html("figcaption", {}, html("h3", {}, name), html("span", {}, said));
    return html(
      "figure",
      { class: "method" },
      heading,
      own.length > 0 && scoreChart(name, style, own, result, axis, view),
    );
  };
  const caption =
    "Each curve is scaled to its own peak, so even a sound pipe has one. Only the verdict says whether it is a leak.";
  return card(
    "scores",
    "What each method finds",
    curves.length > 0 && caption,
    curves.length > 0 && zoomButtons(view),
    names.map(row),
  );
}
