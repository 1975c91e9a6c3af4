// The best solution and the bound over time.
function evenTicks(low, high) {
  const rough = (high - low) / 6, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough), first = Math.ceil(low / step);
  return Array.from({ length: 8 }, (_, i) => (first + i) * step).filter((tick) => tick <= high);
}

function powerTicks(low, high, linear) {
  const first = Math.ceil(Math.log10(linear)), count = Math.log10(Math.max(-low, high)) - first + 1, step = Math.ceil(count / 5);
  const powers = Array.from({ length: 6 }, (_, i) => 10 ** (first + i * step));
  return [0, ...powers, ...powers.map((power) => -power)].filter((tick) => low <= tick && tick <= high);
}

function chart({ title, lines, low, high, cut, linear }) {
  const [left, right, top, bottom] = [100, 1020, 12, 260];
  const end = largest(lines.flatMap((line) => line.x)) || 1, warp = linear ? (y) => Math.asinh(y / linear) : (y) => y;
  if (high - low <= 1e-9 * Math.abs(high)) [low, high] = [low - (Math.abs(low) / 10 || 1), high + (Math.abs(high) / 10 || 1)];
  const first = Math.min(...lines.map((line) => line.x[0])), start = first < end ? Math.max(0, first - (end - first) / 20) : 0;
  const X = (x) => left + ((right - left) * (x - start)) / (end - start);
  const height = (y) => bottom - 10 - ((bottom - top - 20) * (warp(y) - warp(low))) / (warp(high) - warp(low));
  const Y = (y) => Math.min(Math.max(height(y), top), bottom);
  const picture = svg("svg", { class: "chart", viewBox: "0 0 1040 300", role: "img", "aria-label": title });
  for (const y of linear ? powerTicks(low, high, linear) : evenTicks(low, high)) {
    const text = Math.abs(y) >= 1e10 ? Number(y.toPrecision(7)).toExponential() : number(y, 10);
    picture.append(svg("path", { d: `M${left},${Y(y)}H${right}`, stroke: "#e4e8ed" }), svg("text", { x: left - 8, y: Y(y) + 4, "text-anchor": "end" }, text));
  }
  for (const x of evenTicks(start, end)) picture.append(svg("text", { x: X(x), y: bottom + 16, "text-anchor": "middle" }, number(x)));
  picture.append(svg("path", { d: `M${left},${top}V${bottom}H${right}`, stroke: "#8793a3", fill: "none" }));
  picture.append(svg("text", { x: (left + right) / 2, y: bottom + 35, "text-anchor": "middle" }, "seconds"));
  lines.forEach(({ x, y, colour }, n) => {
    const d = x.map((_, i) => (i ? `H${X(x[i])}V${Y(y[i])}` : `M${X(x[i])},${Y(y[i])}`)).join("");
    picture.append(svg("path", { d, class: "line", stroke: colour, "stroke-width": 3 - n, fill: "none" }));
    picture.append(svg("circle", { cx: X(x.at(-1)), cy: Y(y.at(-1)), r: 5 - 1.5 * n, fill: colour }));
  });
  onHover(picture, ([place]) => {
    const seconds = start + (end - start) * Math.min(1, Math.max(0, (place - left) / (right - left)));
    const known = lines.map((line) => [line.name, line.y[line.x.findLastIndex((x) => x <= seconds)]]);
    return [`at ${number(seconds, 3)} s`, ...known.map(([name, y]) => `${name} ${y === undefined ? "not known yet" : number(y, 10)}`)];
  });
  const legend = lines.map((line) => html("span", {}, swatch(line.colour), line.name));
  if (linear) legend.push(html("span", {}, "The scale is logarithmic away from zero."));
  if (cut) legend.push(html("span", {}, "The first values are off the scale."));
  return [html("h2", {}, title), picture, html("div", { class: "controls hint" }, ...legend)];
}

document.getElementById("charts").append(...data.charts.flatMap(chart));
