// Chooses the wall's columns: the largest tiles that show every stream without scrolling.

const MIN_WIDTH = 168;
const MAX_WIDTH = 960;
const HEIGHT_PER_WIDTH = 1; // as in wall.css

export function fit(count, width, height, gap) {
  const most = Math.max(Math.floor((width + gap) / (MIN_WIDTH + gap)), 1);
  const across = (columns) => (width + gap) / columns - gap;
  let best = null;
  for (let columns = 1; columns <= most; columns++) {
    const down = ((height + gap) / Math.ceil(count / columns) - gap) / HEIGHT_PER_WIDTH;
    const size = Math.floor(Math.min(across(columns), down, MAX_WIDTH));
    if (size >= MIN_WIDTH && size > (best?.size ?? 0)) best = { columns, size };
  }
  return best ?? { columns: most, size: Math.floor(across(most)) };
}
