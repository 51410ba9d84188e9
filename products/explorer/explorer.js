"use strict";
document.querySelectorAll(".explorer").forEach((section) => {
  const part = (name) => section.querySelector(`[data-part="${name}"]`);
  const data = JSON.parse(part("data").textContent);
  const { words, levels, places, map } = data;
  const amount = part("amount");
  const least = data.least ?? -Infinity;
  const NO_VALUE = 65535;
  const DAY = 86400000;

  // `row` counts the places and then the period's regions. Until `typed`, the amount follows the place.
  let period = data.periods[0];
  let row = period.regions.length ? places.names.length : 0;
  let typed = false;
  let curveValueAt = null;

  // ---- Numbers

  function unpack(packed, at) {
    packed.bytes ??= atob(packed.data);
    return Array.from({ length: packed.width }, (_, column) => {
      const byte = 2 * (at * packed.width + column);
      const whole = packed.bytes.charCodeAt(byte) + 256 * packed.bytes.charCodeAt(byte + 1);
      return whole === NO_VALUE ? NaN : packed.floors[at] + whole * 2 ** packed.powers[at];
    });
  }

  function quantilesOf(packed) {
    const quantiles = unpack(packed, row);
    return quantiles.some(Number.isNaN) ? null : quantiles;
  }

  // These three mirror the SQL macros interpolate_at, chance_below and chance_above.
  function levelAt(quantiles, x, under) {
    if (under === 0) return levels[0];
    if (under === quantiles.length) return levels[under - 1];
    const [left, right] = [quantiles[under - 1], quantiles[under]];
    return levels[under - 1] + ((levels[under] - levels[under - 1]) * (x - left)) / (right - left);
  }
  const chanceBelow = (quantiles, x) =>
    x <= 0 && quantiles[0] >= 0 ? 0 : levelAt(quantiles, x, quantiles.filter((q) => q < x).length);
  const chanceAbove = (quantiles, x) => 1 - levelAt(quantiles, x, quantiles.filter((q) => q <= x).length);

  const dateOf = (day) => new Date(Date.parse(period.start) + (day - 1) * DAY);

  // By the page's language, whatever the browser's. Its sign for thousands counts as that only before groups
  // of three digits, so that in Portuguese 1.200 is twelve hundred, and both 80,5 and 80.5 are eighty and a half.
  function parsed(text) {
    const [, sign, digits] = text.replace("−", "-").replace(/\s/g, "").match(/^([-+]?)(.*)$/);
    const [whole, ...fraction] = digits.split(data.decimal);
    const [first, ...groups] = whole.split(data.thousands);
    const grouped = /^[1-9]\d{0,2}$/.test(first) && groups.every((group) => /^\d{3}$/.test(group));
    const plain = [grouped ? first + groups.join("") : whole, ...fraction].join(".").replace(",", ".");
    return /^(\d+\.?\d*|\.\d+)$/.test(plain) ? Number(sign + plain) : NaN;
  }

  // The amount that was asked for, or the day of the period from 1. NaN if there is none.
  function asked() {
    if (data.kind === "date") {
      const day = (Date.parse(amount.value) - Date.parse(period.start)) / DAY + 1;
      return day >= 1 && day <= period.dates.length - 2 ? day : NaN;
    }
    const value = parsed(amount.value);
    if (!(value >= least)) return NaN;
    return data.kind === "amount" ? value : Math.ceil(value);
  }

  function ask(value) {
    if (data.kind !== "date") {
      amount.value = written(Math.max(least, value));
      return;
    }
    const day = Math.min(Math.max(Math.round(value), 1), period.dates.length - 2);
    amount.value = dateOf(day).toISOString().slice(0, 10);
  }

  // Whole days are told apart halfway between them.
  const boundary = (value) => (data.kind === "amount" ? value : value - 0.5);

  // ---- Words

  const fill = (text, values) => text.replace(/\{(\w+)\}/g, (_, name) => values[name]);
  const number = (value, digits) => value.toLocaleString(data.locale, { maximumFractionDigits: digits, signDisplay: "negative" });

  function written(value, digits = data.decimalsUnder.filter((size) => Math.abs(value) < size).length) {
    if (Number.isNaN(value)) return words.dash;
    if (data.kind !== "date") return number(value, digits);
    return period.dates[Math.min(Math.max(Math.round(value), 0), period.dates.length - 1)];
  }

  function perCent(share) {
    if (share > 0 && share < 0.005) return words.least;
    if (share >= 0.995 && share < 1) return words.most;
    return fill(words.perCent, { number: Math.round(100 * share) });
  }

  // ---- Drawing

  function add(parent, tag, attributes = {}, text = "") {
    const element = parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    return element;
  }

  function roundTicks(low, high, most, finest = 10 ** -data.decimalsUnder.length) {
    const rough = Math.max((high - low) / Math.max(most, 1), finest);
    const power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((times) => times * power >= rough);
    const first = Math.ceil(low / step);
    return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step);
  }

  // The days that begin months or, where there is room, their halves or thirds.
  function dateTicks(low, high, most) {
    const days = period.dates.map((_, day) => day).slice(1, -1).filter((day) => day >= low && day <= high);
    const on = (wanted) => days.filter((day) => wanted.includes(dateOf(day).getUTCDate()));
    const ticks = [[1, 11, 21], [1, 16]].map(on).find((found) => found.length <= most) ?? on([1]);
    return ticks.filter((_, at) => at % Math.ceil(ticks.length / most) === 0);
  }

  function valueTicks(low, high, most) {
    const values = data.kind === "date" ? dateTicks(low, high, most) : roundTicks(low, high, most);
    return values.map((value) => [value, written(value, 4)]);
  }

  // Clears `svg` and draws its axes in screen pixels. An axis is {low, high, ticks: [[value, text]]}.
  function axes(svg, height, across, up) {
    const width = svg.clientWidth || 320;
    const [left, right, top, bottom] = [52, width - 16, 8, height - 22];
    const x = (value) => left + ((right - left) * (value - across.low)) / (across.high - across.low);
    const y = (value) => bottom - ((bottom - top) * (value - up.low)) / (up.high - up.low);
    svg.replaceChildren();
    svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
    for (const [value, text] of up.ticks) {
      add(svg, "path", { class: "rule", d: `M${left},${y(value)}H${right}` });
      add(svg, "text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, text);
    }
    for (const [value, text] of across.ticks) {
      add(svg, "path", { class: "rule", d: `M${x(value)},${bottom}v5` });
      add(svg, "text", { x: x(value), y: height - 5, "text-anchor": "middle" }, text);
    }
    return { x, y, valueAt: (pixel) => across.low + ((across.high - across.low) * (pixel - left)) / (right - left) };
  }

  function pointOf(event, svg) {
    return new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
  }

  // ---- The forecast

  function showAnswer(curves) {
    const value = asked();
    const understood = Number.isNaN(value) ? words.unread : fill(words.understood, { value: written(value, 6) });
    part("understood").textContent = typed && data.kind !== "date" ? understood : "";
    for (const [side, chance] of [["below", chanceBelow], ["above", chanceAbove]]) {
      const [label, ...cells] = part(side).children;
      label.textContent = fill(words[side], { value: written(value, 6) });
      curves.forEach((quantiles, at) => {
        const share = quantiles && !Number.isNaN(value) ? chance(quantiles, boundary(value)) : null;
        cells[at].textContent = share === null ? words.dash : perCent(share);
        cells[at].dataset.chance = share ?? "";
      });
    }
  }

  function showCurves(curves) {
    const known = curves.filter(Boolean);
    const low = Math.min(...known.map((quantiles) => quantiles[1]));
    const high = Math.max(low + 10 ** -data.decimalsUnder.length, ...known.map((quantiles) => quantiles.at(-2)));
    const svg = part("curve");
    const chances = [0, 0.25, 0.5, 0.75, 1].map((share) => [share, perCent(share)]);
    const { x, y, valueAt } = axes(
      svg, 190,
      { low, high, ticks: valueTicks(low, high, svg.clientWidth / 65) },
      { low: 0, high: 1, ticks: chances },
    );
    ["forecast-line", "climatology-line"].forEach((kind, at) => {
      if (!curves[at]) return;
      const values = Array.from({ length: 201 }, (_, n) => low + ((high - low) * n) / 200);
      const points = values.map((value) => `${x(value)},${y(chanceAbove(curves[at], value))}`);
      add(svg, "path", { class: kind, d: `M${points.join(" ")}` });
    });
    const value = boundary(asked());
    if (value >= low && value <= high) add(svg, "path", { class: "asked", d: `M${x(value)},${y(0)}V${y(1)}` });
    curveValueAt = valueAt;
  }

  function showChances() {
    const curves = [quantilesOf(period.forecast), quantilesOf(period.climatology)];
    part("chances").hidden = !curves.some(Boolean);
    if (part("chances").hidden) return;
    if (!typed) ask((curves[1] ?? curves[0])[levels.indexOf(0.5)]);
    showCurves(curves);
    showAnswer(curves);
  }

  // ---- Past years

  function showPast() {
    const packed = unpack(period.past, row);
    const years = period.years
      .map((year, at) => {
        const [observed, low, median, high] = packed.slice(4 * at, 4 * at + 4);
        return { year, observed, low, median, high };
      })
      .filter((one) => !Number.isNaN(one.median));
    const judged = years.filter((one) => !Number.isNaN(one.observed + one.low));
    const hits = judged.filter((one) => one.observed >= one.low && one.observed <= one.high).length;
    part("history").hidden = !years.length;
    part("record").textContent = !years.length ? words.noPast : fill(words.within, { hits, years: judged.length });
    if (!years.length) return;
    drawPast(years);
    const body = part("years").tBodies[0];
    body.replaceChildren();
    for (const { year, observed, low, median, high } of years) {
      const line = add(body, "tr");
      add(line, "th", { scope: "row" }, year);
      const range = Number.isNaN(low) ? words.dash : `${written(low)} ${words.dash} ${written(high)}`;
      for (const text of [written(median), range, written(observed)]) add(line, "td", { class: "number" }, text);
    }
  }

  function drawPast(years) {
    const values = years.flatMap((one) => [one.observed, one.low, one.median, one.high]).filter(Number.isFinite);
    const [lowest, highest] = [Math.min(...values), Math.max(...values)];
    const margin = (highest - lowest) / 30 || 1;
    const low = data.kind === "date" || least < 0 || lowest < 0 ? lowest - margin : 0;
    const high = highest + margin;
    const [first, last] = [years[0].year, years.at(-1).year];
    const svg = part("past");
    const ticks = roundTicks(first, last, svg.clientWidth / 70, 1);
    const { x, y } = axes(
      svg, 210,
      { low: first - 0.6, high: last + 0.6, ticks: ticks.map((year) => [year, year]) },
      { low, high, ticks: valueTicks(low, high, 6) },
    );
    const half = Math.min(0.35 * (x(1) - x(0)), 8);
    for (const one of years) {
      const left = x(one.year) - half;
      if (!Number.isNaN(one.low)) {
        add(svg, "rect", { class: "range", x: left, y: y(one.high), width: 2 * half, height: y(one.low) - y(one.high) });
      }
      add(svg, "path", { class: "median", d: `M${left},${y(one.median)}h${2 * half}` });
      if (!Number.isNaN(one.observed)) {
        add(svg, "circle", { class: "observed", cx: x(one.year), cy: y(one.observed), r: Math.min(3.2, half + 0.6) });
      }
    }
  }

  // ---- The map

  const radius = map && Math.max(5, Math.min(22, 300 / Math.sqrt(map.points.length)));

  function outline(at) {
    if (map.boxes) {
      const [x, y, width, height] = map.boxes[at];
      return `M${x},${y}h${width}v${height}h${-width}z`;
    }
    const [x, y] = map.points[at];
    return `M${x - radius},${y}a${radius},${radius} 0 1 0 ${2 * radius},0a${radius},${radius} 0 1 0 ${-2 * radius},0`;
  }

  function drawMap() {
    const svg = part("map");
    const [width, height] = map.size;
    svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
    svg.querySelector("svg")?.remove();
    // An inner frame cuts the coasts off at the map's edge.
    const frame = add(svg, "svg", { width, height });
    add(frame, "rect", { class: "sea", width, height });
    for (const kind of ["land", "lakes"]) add(frame, "path", { class: kind, d: map[kind] });
    const drawLines = () => {
      add(frame, "path", { class: "shores", d: map.land + map.lakes });
      for (const kind of ["borders", "regions"]) add(frame, "path", { class: kind, d: map[kind] });
    };
    if (!map.boxes) drawLines();
    map.points.forEach(([cx, cy], at) => {
      const shared = { fill: `#${period.colours.slice(6 * at, 6 * at + 6)}`, "data-cell": places.ids[at] };
      const [x, y, width, height] = map.boxes?.[at] ?? [];
      add(frame, map.boxes ? "rect" : "circle", { ...shared, ...(map.boxes ? { x, y, width, height } : { cx, cy, r: radius }) });
    });
    const unsure = (at) => ["tentative", "unverified"].includes(period.standing[at]);
    const striped = map.points.map((_, at) => (unsure(at) ? outline(at) : "")).join("");
    add(frame, "path", { class: "striped", fill: `url(#${part("stripes").id})`, d: striped });
    if (map.boxes) drawLines();
    for (const kind of ["halo", "mark"]) add(frame, "path", { class: kind });
  }

  // The place of the lowest `cost`, which gets each one's distance east and south of a point.
  function nearest([x, y], cost) {
    const costs = map.points.map(([across, down]) => cost(across - x, down - y));
    const least = costs.reduce((one, other) => Math.min(one, other));
    return least < Infinity ? costs.indexOf(least) : row;
  }

  function step(event) {
    const way = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    if (!way) return;
    event.preventDefault();
    if (row >= places.names.length) return choose(nearest(map.size.map((side) => side / 2), Math.hypot));
    choose(nearest(map.points[row], (east, south) => {
      const ahead = east * way[0] + south * way[1];
      return ahead > 0.5 ? ahead + 3 * Math.abs(east * way[1] + south * way[0]) : Infinity;
    }));
  }

  // ---- Choosing

  function listPlaces() {
    const list = part("place");
    list.replaceChildren();
    const group = (label, names, first) => {
      const options = names.length && add(list, "optgroup", { label });
      names.forEach((name, at) => add(options, "option", { value: first + at }, name));
    };
    group(words.regions, period.regions, places.names.length);
    // A grid has too many cells for a list, which holds the chosen one alone.
    if (places.listed) group(words.places, places.names, 0);
    else group(words.places, places.names.slice(row, row + 1), row);
    list.value = row;
  }

  function show() {
    const standing = period.standing[row];
    section.classList.toggle("doubted", !["established", "tentative"].includes(standing));
    part("name").textContent = `${places.names[row] ?? period.regions[row - places.names.length]}, ${period.name}`;
    part("standing").textContent = words.standing[standing];
    part("standing").classList.toggle("alarm", ["none", "unverified"].includes(standing));
    const terciles = period.terciles[row].map((share, at) => `${words.terciles[at]} ${perCent(share / 100)}`);
    part("terciles").textContent = terciles.join(" · ");
    for (const mark of section.querySelectorAll(".halo, .mark")) {
      mark.setAttribute("d", row < places.names.length ? outline(row) : "");
    }
    showChances();
    showPast();
  }

  function choose(at) {
    row = at;
    listPlaces();
    show();
  }

  function choosePeriod(at) {
    const region = period.regions[row - places.names.length];
    period = data.periods[at];
    // Periods list their regions in different orders.
    if (region !== undefined) row = period.regions.includes(region) ? places.names.length + period.regions.indexOf(region) : 0;
    typed = false;
    if (data.kind === "date") Object.assign(amount, { min: period.start, max: period.last });
    if (map) drawMap();
    choose(row);
  }

  data.periods.forEach((one, at) => add(part("period"), "option", { value: at }, one.name));
  part("curve-title").textContent = words.curve;
  part("period").addEventListener("change", (event) => choosePeriod(Number(event.target.value)));
  part("place").addEventListener("change", (event) => {
    row = Number(event.target.value);
    show();
  });
  amount.addEventListener("input", () => {
    typed = true;
    showChances();
  });
  part("curve").addEventListener("click", (event) => {
    ask(curveValueAt(pointOf(event, part("curve")).x));
    amount.dispatchEvent(new Event("input"));
  });
  part("map")?.addEventListener("keydown", step);
  part("map")?.addEventListener("click", (event) => {
    const { x, y } = pointOf(event, part("map"));
    const hit = places.ids.indexOf(event.target.dataset.cell);
    choose(hit >= 0 ? hit : nearest([x, y], Math.hypot));
  });
  addEventListener("resize", show);
  section.hidden = false;
  choosePeriod(0);
});
