// The views. Each draws what is `fixed` once, and on its `moving` layer what a frame brings.

const MOST_KEYS = 8; // in a legend
const ORBIT = 60; // steps that the phase portrait keeps
const MOST_IN_HALF = 4; // charts of variables that fit in half the page's width
const MOST_GROUPS_IN_HALF = 2; // and charts of groups, which have titles too
const CHARTS_ACROSS = 4; // that stand in a row, in the page's whole width
const CHART_HEIGHT = 9.5; // the least of such a chart, in em
const TITLED_CHART_HEIGHT = 12; // and of a group's
const CHART_SHAPE = 2; // a chart's best width over its height
const PROFILE_SHAPE = 1.3; // and that of a family's profile or map
const PROFILE_HEIGHT = 15; // the least of such a chart, in em
const MAP_HEIGHT = 22; // and of the map that the fleet is drawn on
const MOST_BARS_APART = 60; // in a profile. More stand with no gaps between them
const LARGEST_BOAT = 0.35; // the radius of the fullest cell's disc, as a part of the cell's side
const GOLDEN_ANGLE = 2.399963; // in radians, from each seed of a sunflower to the next

/** The keys of a legend, cut short if they are too many. */
function fewer(keys) {
  if (keys.length <= MOST_KEYS) return keys;
  const kept = keys.slice(0, MOST_KEYS - 1);
  return [...kept, { name: `and ${keys.length - kept.length} more` }];
}

/** The lowest and the highest of these values, or nothing if none can be drawn. */
function extentOf(values) {
  const drawable = values.filter((value) => value !== null);
  return drawable.length ? [Math.min(...drawable), Math.max(...drawable)] : [];
}

/** A range with a margin about an extent, for a value of any sign and size. */
function withMargin([low = 0, high = 0]) {
  const margin = Math.max(0.2 * (high - low), 0.01 * Math.abs(high)) || 0.001; // narrow, since it only widens
  return [low - margin, high + margin];
}

/** The place of each of so many charts on a layer, in whichever grid makes those of this `shape` largest. */
function cellsOf(layer, count, shape) {
  const grids = Array.from({ length: count }, (_, i) => {
    const across = i + 1;
    const width = layer.width / across;
    const height = layer.height / Math.ceil(count / across);
    return { across, width, height, size: Math.min(width / shape, height) };
  });
  const { across, width, height } = grids.reduce((best, grid) => (grid.size > best.size ? grid : best));
  const cell = (column, row) => ({ left: column * width, top: row * height, width, height });
  return grids.map((_, i) => cell(i % across, Math.floor(i / across)));
}

/** Whether an extent has left the range of a chart. Only then do its axes change, and they leave it space to go on. */
function hasLeft([low, high], { y: [bottom, top] }) {
  return low < bottom || high > top;
}

/** What the page has been sent of one run. */
class Played {
  constructor(scene) {
    this.scene = scene;
    this.points = Object.fromEntries(scene.columns.map((column) => [column, []]));
    this.peaks = Object.fromEntries(scene.columns.map((column) => [column, 0]));
    this.extents = Object.fromEntries(scene.columns.map((column) => [column, []]));
    this.spreads = scene.memories.map(() => [[], [], [], [], []]); // by memory, and then by level, lowest first
    this.spreadExtents = scene.memories.map(() => []);
    this.profileExtents = scene.profiles.map(({ fromZero }) => (fromZero ? [0] : [])); // over all frames so far
  }

  add(frame) {
    this.frame = frame;
    for (const [column, values] of Object.entries(frame.points)) {
      this.points[column].push(...values);
      this.peaks[column] = Math.max(this.peaks[column], ...values);
      this.extents[column] = extentOf([...this.extents[column], ...values]);
    }
    frame.profiles.forEach(({ values, meanField = [] }, i) => {
      this.profileExtents[i] = extentOf([...this.profileExtents[i], ...values, ...meanField]);
    });
    for (const spreads of frame.spreads) {
      spreads.forEach((levels, memory) => {
        levels.forEach((value, level) => this.spreads[memory][level].push(value));
        this.spreadExtents[memory] = extentOf([...this.spreadExtents[memory], ...levels]);
      });
    }
  }
}

class View {
  constructor(element, played) {
    [this.fixed, this.moving] = [...element.querySelectorAll("canvas")].map((canvas) => new Layer(canvas));
    this.played = played;
    this.scene = played.scene;
    this.palette = played.scene.palette;
    element.view = this;
  }

  /** Draw it all afresh, as when it is new or its size has changed. */
  redraw() {
    this.fixed.fit();
    this.moving.fit();
    this.drawFixed(this.fixed);
    this.drawMoving(this.moving, 0);
  }

  /** Draw the latest frame, whose lines join on to the step before it. */
  update() {
    this.drawMoving(this.moving, this.played.frame.since - 1);
  }

  drawFixed() {}
  drawMoving() {}
  legend() {
    return [];
  }
}

// The fishers

class Fleet extends View {
  legend() {
    const counts = this.scene.shares.map(() => 0);
    for (const strategy of this.played.frame.strategies) counts[this.scene.shareOf[strategy]]++;
    const key = ({ name, colour }, i) => ({ name: `${name}: ${counts[i]}`, shape: "circle", fill: colour });
    return fewer(this.scene.shares.map(key));
  }

  /** The height that is left over the caption. */
  get freeHeight() {
    return this.fixed.height - 1.8 * this.fixed.em;
  }

  caption(layer, text) {
    layer.text(text, layer.width / 2, layer.height - 0.7 * layer.em);
  }

  /** A dot for each fisher, at `place(fisher, strategy)`, and of this radius for the usual catch. */
  drawDots(layer, place, radius) {
    const { strategies, areas } = this.played.frame;
    const { neverFish } = this.scene;
    strategies.forEach((strategy, fisher) => {
      const look = { fill: this.scene.colourOf[strategy], colour: radius > 4 && "white", width: 0.7 };
      const area = areas && !neverFish[strategy] ? areas[fisher] : 1;
      const [x, y] = place(fisher, strategy);
      layer.disc(x, y, Math.max(radius * Math.sqrt(area), 0.8), look);
    });
    const proviso = neverFish.includes(true) ? ", if its group fishes" : "";
    this.caption(layer, `each dot is a fisher${areas ? `, and its area is the catch${proviso}` : ""}`);
  }
}

class Grounds extends Fleet {
  /** The grounds stand in whichever grid makes them largest. Berths lie on a sunflower's spiral, which is even. */
  drawFixed({ width, em }) {
    const { grounds, size } = this.scene.fleet;
    const grids = grounds.map((_, i) => {
      const across = i + 1;
      const down = Math.ceil(grounds.length / across);
      const wide = width / across; // the size of each cell
      const tall = this.freeHeight / down;
      const label = Math.min(1.5 * em, 0.3 * tall); // the height left for a ground's name
      const radius = Math.max(Math.min(0.46 * wide, 0.49 * (tall - label)), 1);
      return { across, wide, tall, label, radius };
    });
    this.grid = grids.reduce((best, grid) => (grid.radius > best.radius ? grid : best));
    const { across, wide, tall, label, radius } = this.grid;
    this.centres = grounds.map((_, i) => {
      const column = i % across;
      const row = Math.floor(i / across);
      return [(column + 0.5) * wide, (row + 0.5) * tall - label / 2];
    });
    this.berths = Array.from({ length: size }, (_, i) => {
      const distance = 0.88 * radius * Math.sqrt((i + 0.5) / size);
      const angle = GOLDEN_ANGLE * i;
      return [distance * Math.cos(angle), distance * Math.sin(angle)];
    });
  }

  drawMoving(layer) {
    const { grounds, stockOf, groundOf, size } = this.scene.fleet;
    const { wide, label, radius } = this.grid;
    layer.wipe();
    grounds.forEach((name, i) => {
      const [x, y] = this.centres[i];
      const column = stockOf[i]; // the shore has none, and nor has a mixed catch
      const stock = column ? this.played.points[column].at(-1) : null;
      const depth = stock ? stock / this.played.peaks[column] : 0;
      layer.disc(x, y, radius, { fill: `rgba(0, 115, 179, ${0.22 * depth})`, colour: this.palette.grey, width: 1 });
      const text = stock === null ? name : `${name}: ${short(stock)}`;
      layer.text(text, x, y + radius + 0.55 * label, { maxWidth: wide - 6 });
    });
    const place = (fisher, strategy) => {
      const [dx, dy] = this.berths[fisher];
      const [x, y] = this.centres[groundOf[strategy]];
      return [x + dx, y + dy];
    };
    const dotRadius = radius * Math.min(0.12, 0.55 / Math.sqrt(size));
    this.drawDots(layer, place, Math.max(1.4, dotRadius));
  }
}

class Network extends Fleet {
  drawFixed(layer) {
    const { berths, links } = this.scene.fleet;
    const reach = 0.46 * Math.min(layer.width, this.freeHeight);
    this.places = berths.map(([x, y]) => [layer.width / 2 + reach * x, this.freeHeight / 2 - reach * y]);
    this.radius = reach * Math.min(0.07, Math.max(0.014, 0.55 / berths.length ** 0.6));
    for (const link of links) {
      const ends = link.map((fisher) => this.places[fisher]);
      layer.path(ends, { colour: "#bbb", width: 0.8 });
    }
  }

  drawMoving(layer) {
    layer.wipe();
    this.drawDots(layer, (fisher) => this.places[fisher], this.radius);
  }
}

class Lattice extends Fleet {
  drawFixed(layer) {
    const { across, down } = this.scene.fleet;
    const shape = Math.min(2, Math.max(0.25, down / across)); // so that a thin strip can still be seen
    const width = Math.min(layer.width, this.freeHeight / shape);

    // The pixels at which so many squares begin and end, over a length that is centred in the space available.
    const edges = (count, length, available) => {
      const margin = (available - length) / 2;
      return Array.from({ length: count + 1 }, (_, i) => Math.round(margin + (length * i) / count));
    };
    this.xs = edges(across, width, layer.width);
    this.ys = edges(down, width * shape, this.freeHeight);
    this.caption(layer, "each square is a fisher, and the edges wrap round");
  }

  drawMoving({ pen }) {
    const { xs, ys } = this;
    const { across } = this.scene.fleet;
    this.played.frame.strategies.forEach((strategy, fisher) => {
      const [i, j] = [fisher % across, Math.floor(fisher / across)];
      pen.fillStyle = this.scene.colourOf[strategy];
      pen.fillRect(xs[i], ys[j], xs[i + 1] - xs[i], ys[j + 1] - ys[j]);
    });
  }
}

// Paths in time, to which a frame adds only its own steps

/** The legend's key for the mean field, if these series have one. */
function meanFieldKeys(series, { ink }) {
  return series[0].meanField ? [{ name: "mean field", colour: ink, shape: "line", dashed: true }] : [];
}

function drawMeanField(layer, axes, { meanField }, { ink }) {
  if (meanField) layer.path(axes.trace(...meanField), { colour: ink, width: layer.em / 10, dashed: true });
}

/** One chart over time, or several in a grid. */
class Timelines extends View {
  shape = CHART_SHAPE;
  time = { label: "time", range: [0, this.scene.span] };

  update() {
    if (this.extents().some((extent, i) => hasLeft(extent, this.charts[i]))) this.redraw();
    else super.update();
  }

  /** Draw the axes of a chart for each of these vertical axes, which may have a `title` too. */
  drawAxes(layer, upward) {
    const cells = cellsOf(layer, upward.length, this.shape);
    this.charts = upward.map((y, i) => {
      const cell = cells[i];
      if (!y.title) return new Axes(layer, this.time, y, cell);
      const line = 1.2 * layer.em;
      layer.text(y.title, cell.left + cell.width / 2, cell.top + 0.7 * line, { maxWidth: cell.width - layer.em });
      return new Axes(layer, this.time, y, { ...cell, top: cell.top + line, height: cell.height - line });
    });
  }

  trace(chart, values, from) {
    return this.charts[chart].trace(this.played.points.time, values, from);
  }
}

/** Columns of the run table. `lines` has those of each chart. */
class Paths extends Timelines {
  legend() {
    const keys = fewer(this.lines.flat().map(({ name, colour }) => ({ name, colour, shape: "line" })));
    return [...keys, ...meanFieldKeys(this.lines[0], this.palette)];
  }

  drawFixed(layer) {
    this.drawAxes(layer, this.upward());
    this.lines.forEach((lines, chart) => {
      for (const series of lines) drawMeanField(layer, this.charts[chart], series, this.palette);
    });
  }

  drawMoving(layer, from) {
    this.lines.forEach((lines, chart) => {
      for (const { column, colour } of lines) {
        layer.path(this.trace(chart, this.played.points[column], from), { colour });
      }
    });
  }
}

class Stocks extends Paths {
  lines = [this.scene.stocks];

  get highest() {
    return Math.max(...this.scene.stocks.map(({ column }) => this.played.peaks[column]));
  }

  extents() {
    return [[0, this.highest]];
  }

  upward() {
    const beside = this.scene.stocks.map(({ meanField }) => (meanField ? Math.max(...meanField[1]) : 0));
    return [{ label: "stock", range: [0, 1.2 * Math.max(this.highest, ...beside) || 1] }];
  }
}

/** A chart for each group of the fleet. */
class Shares extends Paths {
  shape = 1.2; // their titles need height
  lines = this.scene.groups.map(({ strategies }) => strategies.map((i) => this.scene.shares[i]));
  extents = () => [];
  upward = () => this.scene.groups.map(({ label, title }) => ({ label, title, range: [-0.03, 1.03] }));
}

/** A small chart for each variable, since each has a unit and a sign of its own. */
class Variables extends Paths {
  lines = this.scene.variables.map((series) => [series]);

  legend() {
    const { uncharted } = this.scene;
    const note = uncharted ? [{ name: `(${uncharted} have no chart, and are in the table)` }] : [];
    return [...super.legend(), ...note];
  }

  extents() {
    return this.scene.variables.map(({ column }) => this.played.extents[column]);
  }

  upward() {
    return this.scene.variables.map(({ name, column, meanField }) => {
      const beside = meanField ? meanField[1] : [];
      return { label: name, range: withMargin(extentOf([...this.played.extents[column], ...beside])) };
    });
  }
}

/** How memories are spread across the fishers: about the median, or for a trait about the mean. */
class Spread extends Timelines {
  bands = [
    { name: "middle 50%", shape: "square", fill: "#b0b0b0", levels: [1, 3] },
    { name: "middle 90%", shape: "square", fill: "#e0e0e0", levels: [0, 4] },
  ];

  legend() {
    const middle = { name: "median fisher", shape: "line", colour: this.palette.ink };
    if (!this.scene.areTraits) return [middle, ...this.bands];
    const bands = this.bands.map((band) => ({ ...band, name: `${band.name} of fishers` }));
    return [{ ...middle, name: "fleet's mean" }, ...bands];
  }

  extents() {
    return this.played.spreadExtents;
  }

  drawFixed(layer) {
    const kind = this.scene.areTraits ? "trait" : "memory";
    const upward = (name, i) => ({ label: `${kind}: ${name}`, range: withMargin(this.extents()[i]) });
    this.drawAxes(layer, this.scene.memories.map(upward));
  }

  drawMoving(layer, from) {
    layer.pen.globalCompositeOperation = "darken"; // so that a new stretch of band hides none of the middle line
    this.played.spreads.forEach((spread, chart) => {
      const level = (index) => this.trace(chart, spread[index], from);
      for (const { fill, levels } of this.bands) {
        const [lower, upper] = levels;
        const outline = [...level(lower), ...level(upper).reverse()];
        layer.path(outline, { fill, colour: fill, width: 1 });
      }
      layer.path(level(2), { colour: this.palette.ink });
    });
  }
}

// Families, as they are now

/** The map of a family across two indices, in one cell of a view. The first index runs down. */
class FamilyMap {
  constructor(view, number, cell) {
    Object.assign(this, { view, number, cell });
    const { fixed: layer } = view;
    const { em } = layer;
    const [down, along] = view.scene.profiles[number].across;
    const free = { width: cell.width - 4 * em, height: cell.height - 5.2 * em };
    const shape = Math.min(1.6, Math.max(0.4, down.size / along.size)); // so that a thin strip can still be seen
    const width = Math.max(1, Math.min(free.width, free.height / shape));
    const height = width * shape;
    const left = cell.left + 3 * em + (free.width - width) / 2;
    const top = cell.top + 2.8 * em + (free.height - height) / 2;
    const edges = (from, length, count) =>
      Array.from({ length: count + 1 }, (_, i) => Math.round(from + (length * i) / count));
    this.xs = edges(left, width, along.size);
    this.ys = edges(top, height, down.size);

    const middle = (ends, index) => (ends[index - 1] + ends[index]) / 2;
    for (const index of [1, along.size]) layer.text(String(index), middle(this.xs, index), top + height + 0.8 * em);
    for (const index of [1, down.size]) {
      layer.text(String(index), left - 0.4 * em, middle(this.ys, index), { align: "right" });
    }
    layer.text(along.name, left + width / 2, top + height + 1.6 * em, { maxWidth: width });
    layer.text(down.name, left - 2.2 * em, top + height / 2, { maxWidth: height, upright: true });
  }

  hasLeft() {
    return false;
  }

  draw(layer) {
    const { xs, ys, cell, view, number } = this;
    const { label, colour } = view.scene.profiles[number];
    const { values, boats } = view.played.frame.profiles[number];
    const [low = 0, high = 0] = view.played.profileExtents[number];
    const across = xs.length - 1;
    const placeOf = (member) => [member % across, Math.floor(member / across)];

    const { pen } = layer;
    pen.fillStyle = colour;
    values.forEach((value, member) => {
      const [i, j] = placeOf(member);
      pen.globalAlpha = value !== null && high > low ? (value - low) / (high - low) : 0;
      pen.fillRect(xs[i], ys[j], xs[i + 1] - xs[i], ys[j + 1] - ys[j]);
    });
    pen.globalAlpha = 1;
    const [left, right, top, bottom] = [xs[0], xs.at(-1), ys[0], ys.at(-1)];
    const outline = [[left, top], [right, top], [right, bottom], [left, bottom], [left, top]];
    layer.path(outline, { colour: view.palette.grey, width: 1 });

    const lines = [label, `white is ${short(low)}, and darkest ${short(high)}`];
    lines.forEach((line, i) => {
      const y = top - (2 - 1.2 * i) * layer.em;
      layer.text(line, cell.left + cell.width / 2 + layer.em, y, { maxWidth: cell.width - 2.5 * layer.em });
    });
    if (!boats) return;

    const fullest = Math.max(...boats);
    const largest = LARGEST_BOAT * Math.min((right - left) / across, (bottom - top) / (ys.length - 1));
    boats.forEach((share, member) => {
      const [i, j] = placeOf(member);
      const centre = [(xs[i] + xs[i + 1]) / 2, (ys[j] + ys[j + 1]) / 2];
      if (share) layer.disc(...centre, largest * Math.sqrt(share / fullest), { fill: view.palette.alarm });
    });
  }
}

/** The bars of a family across one index, in one cell of a view, under the mean field at the same step. */
class FamilyBars {
  constructor(view, number, cell) {
    Object.assign(this, { view, number });
    const { label, across: [index], fromZero } = view.scene.profiles[number];
    const [low = 0, high = 0] = view.played.profileExtents[number];
    const range = fromZero ? [0, 1.2 * high || 1] : withMargin([Math.min(low, 0), Math.max(high, 0)]);
    const x = { label: index.name, range: [0.4, index.size + 0.6], isWhole: true };
    this.axes = new Axes(view.fixed, x, { label, range }, cell);
  }

  /** A stock that was overdrawn is below zero, and stays out of sight. */
  hasLeft() {
    const [low, high] = this.view.played.profileExtents[this.number];
    return hasLeft([this.view.scene.profiles[this.number].fromZero ? 0 : low, high], this.axes);
  }

  draw(layer) {
    const { axes, view, number } = this;
    const { values, meanField } = view.played.frame.profiles[number];
    const indices = values.map((_, i) => i + 1);
    const half = values.length > MOST_BARS_APART ? 0.5 : 0.4;
    layer.pen.fillStyle = view.scene.profiles[number].colour;
    for (const index of indices) {
      const [left, foot] = axes.pixel(index - half, 0);
      const [right, head] = axes.pixel(index + half, Math.max(values[index - 1] ?? 0, axes.y[0]));
      layer.pen.fillRect(left, head, right - left, foot - head);
    }
    drawMeanField(layer, axes, { meanField: meanField && [indices, meanField] }, view.palette);
  }
}

/** The boats on the map of the stocks that they fish. */
class FleetOnMap extends Fleet {
  legend() {
    const keys = super.legend();
    return keys.map(({ name }) => ({ name })); // the discs have one colour
  }

  drawFixed(layer) {
    const cell = { left: 0, top: 0, width: layer.width, height: this.freeHeight };
    this.map = new FamilyMap(this, this.scene.fleet.profile, cell);
  }

  drawMoving(layer) {
    const { profile, size } = this.scene.fleet;
    const most = Math.round(size * Math.max(...this.played.frame.profiles[profile].boats));
    layer.wipe();
    this.map.draw(layer);
    this.caption(layer, `a disc's area is the number of boats, now ${most} at most`);
  }
}

/** The numbers of the profiles and maps, but for the one that the fleet is drawn on. */
function profilesApart({ profiles, fleet }) {
  return profiles.map((_, i) => i).filter((i) => i !== fleet.profile);
}

class Families extends View {
  numbers = profilesApart(this.scene);

  legend() {
    const { unprofiled } = this.scene;
    const note = unprofiled ? [{ name: `(${unprofiled} more are not shown, and are in the table)` }] : [];
    const beside = this.played.frame.profiles.find(({ meanField }) => meanField) ?? {};
    return [{ name: "at this step" }, ...meanFieldKeys([beside], this.palette), ...note];
  }

  update() {
    if (this.charts.some((chart) => chart.hasLeft())) this.redraw();
    else super.update();
  }

  drawFixed(layer) {
    const cells = cellsOf(layer, this.numbers.length, PROFILE_SHAPE);
    this.charts = this.numbers.map((number, i) => {
      const Chart = this.scene.profiles[number].across.length === 2 ? FamilyMap : FamilyBars;
      return new Chart(this, number, cells[i]);
    });
  }

  drawMoving(layer) {
    layer.wipe();
    for (const chart of this.charts) chart.draw(layer);
  }
}

// The phase portrait

class Phase extends View {
  phase = this.scene.phase;
  now = { name: "the fleet now", shape: "star", fill: this.palette.alarm };
  kinds = [
    { name: "stable", shape: "circle", fill: this.palette.ink },
    { name: "saddle", shape: "cross", fill: "white" },
    { name: "unstable", shape: "circle", fill: "white" },
    { name: "degenerate", shape: "square", fill: this.palette.grey },
    { name: "continuum", shape: "diamond", fill: this.palette.grey },
  ].map((look) => ({ ...look, colour: this.palette.ink }));

  equilibria({ name }) {
    return this.phase.equilibria.filter(({ kind }) => kind.startsWith(name));
  }

  legend() {
    const curves = this.phase.curves.map(({ name, colour }) => ({ name, colour, shape: "line" }));
    return [...curves, this.now, ...this.kinds.filter((look) => this.equilibria(look).length)];
  }

  drawFixed(layer) {
    const { x, y, curves, growth } = this.phase;
    const axes = new Axes(layer, x, y);
    this.axes = axes;
    layer.clip(axes, 1);
    this.moving.clip(axes, 0.7 * layer.em);
    if (growth) layer.path(axes.trace(x.range, [0, 0]), { colour: this.palette.grey, width: 1 });
    for (const { pieces, colour } of curves) {
      for (const piece of pieces) layer.path(axes.trace(...piece), { colour });
    }
  }

  /** The last steps, in pixels. A lone stock rides on its curve of growth. */
  orbit() {
    const { x, y, growth } = this.phase;
    const recent = ({ column }) => this.played.points[column].slice(-ORBIT);
    const xs = recent(x);
    const grown = (stock) => {
      const [stocks, amounts] = growth;
      return amounts.at(stocks.findIndex((place) => place >= stock)); // past the curve's end, −1 gives its last point
    };
    const ys = growth ? xs.map(grown) : recent(y);
    const pixels = [];
    xs.forEach((value, i) => {
      if (value !== null && ys[i] !== null) pixels.push(this.axes.pixel(value, ys[i]));
    });
    return pixels;
  }

  drawMoving(layer) {
    const { flow, growth } = this.phase;
    const { alarm } = this.palette;
    const orbit = this.orbit();
    layer.wipe();
    if (!growth) layer.path(orbit, { colour: alarm, width: flow ? 1.5 : 0.4 });
    if (growth || !flow) {
      for (const point of orbit) layer.disc(...point, layer.em / 8, { fill: alarm });
    }
    for (const look of this.kinds) {
      for (const point of this.equilibria(look)) layer.mark(this.axes.pixel(point.x, point.y), 0.55 * layer.em, look);
    }
    if (orbit.length) layer.mark(orbit.at(-1), 0.7 * layer.em, { ...this.now, colour: "white", width: 1 });
  }
}

class NoPhase extends View {
  drawFixed(layer) {
    layer.text("this scenario has no phase picture", layer.width / 2, layer.height / 2);
  }
}

/** The class of each view, by the name of its panel. A scenario with no stock has only those with something to show. */
function viewsOf(scene) {
  const { fleet, stocks, shares, groups, variables, phase, memories, areTraits, profiles } = scene;
  let portrait = NoPhase;
  if (phase) portrait = Phase;
  else if (memories.length) portrait = Spread;

  const views = {
    fleet: { grounds: Grounds, network: Network, lattice: Lattice, map: FleetOnMap }[fleet.kind],
    stocks: Stocks,
    phase: portrait,
    shares: Shares,
  };
  if (!stocks.length) {
    delete views.stocks;
    if (views.phase === NoPhase) delete views.phase;
  }
  if (profiles.length && views.phase === NoPhase) delete views.phase;
  if (profilesApart(scene).length) views.families = Families;
  if (variables.length) views.variables = Variables;
  const isFlat = shares.length === 1 && (variables.length > 0 || areTraits); // and others can use its place
  if (isFlat || !groups.length) delete views.shares;
  return views;
}

/**
 * How these panels stand, in two columns: which of them are `wide`, and the styles that give them their space.
 * A few variables fill a place that is left over. Otherwise they go under the rest, and may make the page longer.
 * So do the charts of many groups, and of several families.
 */
function layoutOf(panels, scene) {
  const { groups, variables, memories } = scene;
  const families = profilesApart(scene).length;
  const under = groups.length > MOST_GROUPS_IN_HALF ? ["shares"] : [];
  if (families > 1) under.push("families");
  const others = panels.filter((panel) => panel !== "variables" && !under.includes(panel));
  const hasSparePlace = others.length % 2 === 1;
  const fillSparePlace = hasSparePlace && !under.length && variables.length > 0 && variables.length <= MOST_IN_HALF;
  if (variables.length && !fillSparePlace) under.push("variables");
  const wide = hasSparePlace && !fillSparePlace ? [others.at(-1), ...under] : under;

  const counts = { shares: groups.length, variables: variables.length, phase: memories.length, families };
  const charts = {};
  for (const [panel, count] of Object.entries(counts)) {
    if (count > 1 || panel === "variables") {
      const rows = Math.ceil(count / (wide.includes(panel) ? CHARTS_ACROSS : CHARTS_ACROSS / 2));
      const height = { shares: TITLED_CHART_HEIGHT, families: PROFILE_HEIGHT }[panel] ?? CHART_HEIGHT;
      charts[panel] = { minHeight: `${rows * height}em`, "--charts": count };
    }
  }
  if (scene.fleet.kind === "map") charts.fleet = { minHeight: `${MAP_HEIGHT}em`, "--charts": 2.5 }; // on a phone too
  if (!under.length) return { wide, grid: {}, charts };
  const grid = { gridTemplateRows: `repeat(${Math.ceil(others.length / 2)}, 1fr)`, gridAutoRows: "auto" };
  return { wide, grid, charts };
}
