// SVG paths through a history. A missing point or an unknown figure breaks them.

export function linePath(history, valueOf, x, y) {
  return runs(history, (point) => valueOf(point) != null)
    .map((run) => `M${corners(run, history.step_seconds, valueOf, x, y).join("L")}`)
    .join("");
}

export function bandPath(history, lowOf, highOf, x, y) {
  const edge = (run, valueOf) => corners(run, history.step_seconds, valueOf, x, y);
  return runs(history, (point) => lowOf(point) != null && highOf(point) != null)
    .map((run) => `M${[...edge(run, lowOf), ...edge(run, highOf).reverse()].join("L")}Z`)
    .join("");
}

function runs({ points, step_seconds: step }, isKnown) {
  const found = [];
  let last = -Infinity;
  for (const point of points.filter(isKnown)) {
    if (point.time - last > 1.5 * step) found.push([]);
    found.at(-1).push(point);
    last = point.time;
  }
  return found;
}

/** A run reaches to the ends of its first and last steps, so that a lone point shows too. */
function corners(run, step, valueOf, x, y) {
  const corner = (point, share) =>
    `${x(point.time + share * step).toFixed(2)},${y(valueOf(point)).toFixed(2)}`;
  return [corner(run[0], 0), ...run.map((point) => corner(point, 0.5)), corner(run.at(-1), 1)];
}
