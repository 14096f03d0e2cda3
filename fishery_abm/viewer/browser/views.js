// The four views. Each draws what is `fixed` once, and on its `moving` layer what a frame brings.

const MOST_KEYS = 8; // in a legend
const ORBIT = 60; // steps that the phase portrait keeps

function fewer(keys) {
  const rest = keys.length - (MOST_KEYS - 1);
  return keys.length > MOST_KEYS ? [...keys.slice(0, MOST_KEYS - 1), { name: `and ${rest} more` }] : keys;
}

/** What the page has been sent of one run. */
class Played {
  constructor(scene) {
    this.scene = scene;
    this.points = Object.fromEntries(scene.columns.map((column) => [column, []]));
    this.peaks = Object.fromEntries(scene.columns.map((column) => [column, 0]));
    this.spreads = [[], [], [], [], []]; // by quantile, lowest first
  }

  add(frame) {
    this.frame = frame;
    for (const [column, values] of Object.entries(frame.points)) {
      this.points[column].push(...values);
      this.peaks[column] = Math.max(this.peaks[column], ...values);
    }
    for (const spread of frame.spreads) spread.forEach((value, level) => this.spreads[level].push(value));
  }
}

class View {
  constructor(element, played) {
    [this.fixed, this.moving] = [...element.querySelectorAll("canvas")].map((canvas) => new Layer(canvas));
    [this.played, this.scene, this.palette] = [played, played.scene, played.scene.palette];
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
    for (const strategy of this.played.frame.strategies) counts[strategy]++;
    const key = ({ name, colour }, i) => ({ name: `${name}: ${counts[i]}`, shape: "circle", fill: colour });
    return fewer(this.scene.shares.map(key));
  }

  /** The height that is left over the caption. */
  get room() {
    return this.fixed.height - 1.8 * this.fixed.em;
  }

  caption(layer, text) {
    layer.text(text, layer.width / 2, layer.height - 0.7 * layer.em);
  }

  /** A dot for each fisher, at `place(fisher, strategy)`, and of this radius for the usual catch. */
  drawDots(layer, place, radius) {
    const { strategies, areas } = this.played.frame;
    strategies.forEach((strategy, fisher) => {
      const look = { fill: this.scene.shares[strategy].colour, colour: radius > 4 && "white", width: 0.7 };
      layer.disc(...place(fisher, strategy), Math.max(radius * Math.sqrt(areas ? areas[fisher] : 1), 0.8), look);
    });
    this.caption(layer, `each dot is a fisher${areas ? ", and its area is the catch" : ""}`);
  }
}

class Grounds extends Fleet {
  /** The grounds stand in whichever grid makes them largest. Berths lie on a sunflower's spiral, which is even. */
  drawFixed({ width, em }) {
    const { grounds, size } = this.scene.fleet;
    const grids = grounds.map((_, i) => {
      const [across, down] = [i + 1, Math.ceil(grounds.length / (i + 1))];
      const [wide, tall] = [width / across, this.room / down];
      const label = Math.min(1.5 * em, 0.3 * tall);
      return { across, wide, tall, label, radius: Math.max(Math.min(0.46 * wide, 0.49 * (tall - label)), 1) };
    });
    this.grid = grids.reduce((best, grid) => (grid.radius > best.radius ? grid : best));
    const { across, wide, tall, label, radius } = this.grid;
    const centre = (i) => [((i % across) + 0.5) * wide, (Math.floor(i / across) + 0.5) * tall - label / 2];
    this.centres = grounds.map((_, i) => centre(i));
    this.berths = Array.from({ length: size }, (_, i) => {
      const [distance, angle] = [0.88 * radius * Math.sqrt((i + 0.5) / size), 2.399963 * i];
      return [distance * Math.cos(angle), distance * Math.sin(angle)];
    });
  }

  drawMoving(layer) {
    const { grounds, groundOf, size } = this.scene.fleet;
    const { wide, label, radius } = this.grid;
    layer.wipe();
    grounds.forEach((name, i) => {
      const [[x, y], column] = [this.centres[i], this.scene.stocks[i]?.column];
      const stock = column ? this.played.points[column].at(-1) : null;
      const depth = stock ? stock / this.played.peaks[column] : 0;
      layer.disc(x, y, radius, { fill: `rgba(0, 115, 179, ${0.22 * depth})`, colour: this.palette.grey, width: 1 });
      layer.text(stock === null ? name : `${name}: ${short(stock)}`, x, y + radius + 0.55 * label, { room: wide - 6 });
    });
    const place = (fisher, strategy) => this.berths[fisher].map((x, i) => x + this.centres[groundOf[strategy]][i]);
    this.drawDots(layer, place, Math.max(1.4, radius * Math.min(0.12, 0.55 / Math.sqrt(size))));
  }
}

class Network extends Fleet {
  drawFixed(layer) {
    const { berths, links } = this.scene.fleet;
    const reach = 0.46 * Math.min(layer.width, this.room);
    this.places = berths.map(([x, y]) => [layer.width / 2 + reach * x, this.room / 2 - reach * y]);
    this.radius = reach * Math.min(0.07, Math.max(0.014, 0.55 / berths.length ** 0.6));
    for (const link of links) layer.path(link.map((fisher) => this.places[fisher]), { colour: "#bbb", width: 0.8 });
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
    const width = Math.min(layer.width, this.room / shape);
    const edges = (count, length, room) =>
      Array.from({ length: count + 1 }, (_, i) => Math.round((room - length) / 2 + (length * i) / count));
    [this.xs, this.ys] = [edges(across, width, layer.width), edges(down, width * shape, this.room)];
    this.caption(layer, "each square is a fisher, and the edges wrap round");
  }

  drawMoving({ pen }) {
    const [{ xs, ys }, { across }] = [this, this.scene.fleet];
    this.played.frame.strategies.forEach((strategy, fisher) => {
      const [i, j] = [fisher % across, Math.floor(fisher / across)];
      pen.fillStyle = this.scene.shares[strategy].colour;
      pen.fillRect(xs[i], ys[j], xs[i + 1] - xs[i], ys[j + 1] - ys[j]);
    });
  }
}

// Paths in time, to which a frame adds only its own steps

class Timeline extends View {
  /** The axes change only when a path leaves them, and then leave it room to go on. */
  update() {
    const [[low, high], [bottom, top]] = [this.extent(), this.axes.y];
    if (low < bottom || high > top) this.redraw();
    else super.update();
  }

  drawAxes(layer, label, range) {
    this.axes = new Axes(layer, { label: "time", range: [0, this.scene.span] }, { label, range });
  }

  trace(values, from) {
    return this.axes.trace(this.played.points.time, values, from);
  }
}

class Paths extends Timeline {
  legend() {
    const keys = fewer(this.series.map(({ name, colour }) => ({ name, colour, shape: "line" })));
    const beside = { name: "mean field", colour: this.palette.ink, shape: "line", dashed: true };
    return this.series[0].meanField ? [...keys, beside] : keys;
  }

  drawFixed(layer) {
    this.drawAxes(layer, this.label, this.range());
    const look = { colour: this.palette.ink, width: layer.em / 10, dashed: true };
    for (const { meanField } of this.series) if (meanField) layer.path(this.axes.trace(...meanField), look);
  }

  drawMoving(layer, from) {
    for (const { column, colour } of this.series) layer.path(this.trace(this.played.points[column], from), { colour });
  }
}

class Stocks extends Paths {
  label = "stock";
  series = this.scene.stocks;

  extent() {
    return [0, Math.max(...this.series.map(({ column }) => this.played.peaks[column]))];
  }

  range() {
    const beside = this.series.map(({ meanField }) => (meanField ? Math.max(...meanField[1]) : 0));
    return [0, 1.2 * Math.max(this.extent()[1], ...beside) || 1];
  }
}

class Shares extends Paths {
  label = "share of the fleet";
  series = this.scene.shares;
  extent = () => [0, 1];
  range = () => [-0.03, 1.03];
}

class Spread extends Timeline {
  bands = [
    { name: "middle 50%", shape: "square", fill: "#b0b0b0", levels: [1, 3] },
    { name: "middle 90%", shape: "square", fill: "#e0e0e0", levels: [0, 4] },
  ];
  seen = [];

  legend() {
    return [{ name: "median fisher", shape: "line", colour: this.palette.ink }, ...this.bands];
  }

  extent() {
    const values = [...this.seen, ...this.played.frame.spreads.flat()].filter((value) => value !== null);
    return (this.seen = values.length ? [Math.min(...values), Math.max(...values)] : []);
  }

  drawFixed(layer) {
    const [low = 0, high = 0] = this.extent();
    const margin = Math.max(0.2 * (high - low), 0.01 * Math.abs(high)) || 0.001; // narrow, since it only widens
    this.drawAxes(layer, `memory: ${this.scene.memory}`, [low - margin, high + margin]);
  }

  drawMoving(layer, from) {
    const level = (index) => this.trace(this.played.spreads[index], from);
    layer.pen.globalCompositeOperation = "darken"; // so that a new stretch of band hides none of the median
    for (const { fill, levels } of this.bands) {
      layer.path([...level(levels[0]), ...level(levels[1]).reverse()], { fill, colour: fill, width: 1 });
    }
    layer.path(level(2), { colour: this.palette.ink });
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
    const axes = (this.axes = new Axes(layer, x, y));
    layer.clip(axes, 1);
    this.moving.clip(axes, 0.7 * layer.em);
    if (growth) layer.path(axes.trace(x.range, [0, 0]), { colour: this.palette.grey, width: 1 });
    for (const { pieces, colour } of curves) for (const piece of pieces) layer.path(axes.trace(...piece), { colour });
  }

  /** The last steps, in pixels. A lone stock rides on its curve of growth. */
  orbit() {
    const { x, y, growth } = this.phase;
    const recent = ({ column }) => this.played.points[column].slice(-ORBIT);
    const xs = recent(x);
    const grown = (stock) => growth[1].at(growth[0].findIndex((place) => place >= stock));
    const ys = growth ? xs.map(grown) : recent(y);
    return xs.flatMap((value, i) => (value === null || ys[i] === null ? [] : [this.axes.pixel(value, ys[i])]));
  }

  drawMoving(layer) {
    const [{ flow, growth }, { alarm }, orbit] = [this.phase, this.palette, this.orbit()];
    layer.wipe();
    if (!growth) layer.path(orbit, { colour: alarm, width: flow ? 1.5 : 0.4 });
    if (growth || !flow) for (const point of orbit) layer.disc(...point, layer.em / 8, { fill: alarm });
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
function viewsOf({ fleet, stocks, phase, memory }) {
  const views = {
    fleet: { grounds: Grounds, network: Network, lattice: Lattice }[fleet.kind],
    stocks: Stocks,
    phase: phase ? Phase : memory ? Spread : NoPhase,
    shares: Shares,
  };
  if (!stocks.length) {
    delete views.stocks;
    if (views.phase === NoPhase) delete views.phase;
  }
  return views;
}
