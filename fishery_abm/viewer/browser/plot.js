// Drawing on canvases. Nothing here knows of fisheries.
// A `look` says how to paint something: its `fill`, and the `colour` and `width` of its line, which may be `dashed`.
// Lengths are in pixels, and often given as multiples of `em`, the size of the page's font.

const FAR = 1e5; // pixels, past which a point is as good as at infinity

/** Three significant digits, or as many as are given. */
function short(value, digits = 3) {
  const rounded = Number(value.toPrecision(digits));
  const plain = rounded === 0 || (Math.abs(rounded) >= 1e-4 && Math.abs(rounded) < 1e6);
  return plain ? String(rounded) : rounded.toExponential();
}

/** About `count` round numbers in a range, and at least two, since one alone gives no scale. */
function ticks([low, high], count) {
  const rough = (high - low) / Math.max(count, 2);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((times) => times * power >= 0.9 * rough);
  const first = Math.ceil(low / step);
  const last = Math.floor(high / step + 1e-9); // so that rounding does not lose a tick at the very end
  if (last <= first) return ticks([low, high], Math.max(count, 2) + 1);
  return Array.from({ length: last - first + 1 }, (_, i) => (first + i) * step);
}

/** So many corners, evenly spaced from the top round a circle, with corner i at `radius(i)` from the centre. */
const ring = (count, radius) =>
  Array.from({ length: count }, (_, i) => {
    const angle = (2 * Math.PI * i) / count;
    return [radius(i) * Math.sin(angle), -radius(i) * Math.cos(angle)];
  });

/** The corners, turned by 45°. */
const turned = (corners) => corners.map(([x, y]) => [(x - y) * Math.SQRT1_2, (x + y) * Math.SQRT1_2]);

/** The corners of one arm of a plus sign, which points along (x, y). */
const arm = (x, y) => [[x + 0.35 * y, y - 0.35 * x], [x - 0.35 * y, y + 0.35 * x], [0.35 * (x - y), 0.35 * (x + y)]];

/** The outlines of marks, as corners in about the unit circle. */
const SHAPES = {
  circle: ring(24, () => 0.75),
  diamond: ring(4, () => 1),
  square: turned(ring(4, () => 1)),
  star: ring(10, (i) => (i % 2 ? 0.45 : 1.1)),
  cross: turned([...arm(1, 0), ...arm(0, 1), ...arm(-1, 0), ...arm(0, -1)]),
  line: [[-1.5, 0], [1.5, 0]],
};

/** One canvas, measured in the page's pixels. */
class Layer {
  constructor(canvas) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
  }

  /** Wipe it, and fit it to its place in the page. */
  fit() {
    const { canvas, pen } = this;
    const style = getComputedStyle(canvas);
    this.width = canvas.clientWidth;
    this.height = canvas.clientHeight;
    this.em = parseFloat(style.fontSize);

    canvas.width = this.width * devicePixelRatio;
    canvas.height = this.height * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.lineJoin = "round";
    pen.lineCap = "round";
    this.family = style.fontFamily;
    this.ink = style.color;
  }

  wipe() {
    this.pen.clearRect(0, 0, this.width, this.height);
  }

  /** Draw nothing outside this box, until the next `fit`. */
  clip({ left, top, right, bottom }, margin) {
    this.pen.beginPath();
    this.pen.rect(left - margin, top - margin, right - left + 2 * margin, bottom - top + 2 * margin);
    this.pen.clip();
  }

  /** Draw a line through these pixels. A `fill` closes it. */
  path(points, look) {
    this.pen.beginPath();
    for (const [x, y] of points) this.pen.lineTo(x, y);
    if (look.fill) this.pen.closePath();
    this.paint(look);
  }

  disc(x, y, radius, look) {
    this.pen.beginPath();
    this.pen.arc(x, y, radius, 0, 2 * Math.PI);
    this.paint(look);
  }

  mark([x, y], radius, look) {
    const corners = SHAPES[look.shape].map(([dx, dy]) => [x + radius * dx, y + radius * dy]);
    this.path(corners, { width: 1.5, ...look });
  }

  paint({ fill, colour, width = this.em / 7, dashed }) {
    const { pen } = this;
    if (fill) {
      pen.fillStyle = fill;
      pen.fill();
    }
    if (colour) {
      pen.strokeStyle = colour;
      pen.lineWidth = width;
      pen.setLineDash(dashed ? [3 * width, 3.5 * width] : []);
      pen.stroke();
    }
  }

  measure(text) {
    this.pen.font = `${this.em}px ${this.family}`;
    return this.pen.measureText(text).width;
  }

  /** Write a text, in a smaller font if it would be wider than `maxWidth`. */
  text(text, x, y, { align = "center", maxWidth = this.width, upright = false } = {}) {
    const { pen } = this;
    const size = this.em * Math.min(1, maxWidth / this.measure(text));
    pen.save();
    pen.font = `${size}px ${this.family}`;
    pen.fillStyle = this.ink;
    pen.textAlign = align;
    pen.textBaseline = "middle";
    pen.translate(x, y);
    if (upright) pen.rotate(-Math.PI / 2);
    pen.fillText(text, 0, 0);
    pen.restore();
  }
}

/**
 * Two axes, each a `label` and a `range`. They are drawn when they are made, and then turn values into pixels.
 * They fill the layer, or one `cell` of it. If the horizontal one `isWhole`, only whole numbers get a tick.
 */
class Axes {
  constructor(layer, x, y, cell = { left: 0, top: 0, width: layer.width, height: layer.height }) {
    const { em } = layer;
    this.x = x.range;
    this.y = y.range;
    this.top = cell.top + 0.7 * em;
    this.bottom = cell.top + cell.height - 3 * em;
    const upward = ticks(y.range, (this.bottom - this.top) / (2.8 * em));
    const labelWidths = upward.map((tick) => layer.measure(short(tick, 6)));
    this.left = cell.left + 2.2 * em + Math.max(1.6 * em, ...labelWidths);
    this.right = cell.left + cell.width - 1.8 * em;

    const { left, top, right, bottom } = this;
    const thin = { colour: layer.ink, width: 1 };
    layer.path([[left, top], [left, bottom], [right, bottom]], thin);
    for (const tick of ticks(x.range, (right - left) / (5 * em))) {
      if (x.isWhole && !Number.isInteger(tick)) continue;
      const [at] = this.pixel(tick, 0);
      layer.path([[at, bottom], [at, bottom + 0.3 * em]], thin);
      layer.text(short(tick, 6), at, bottom + em);
    }
    for (const tick of upward) {
      const [, at] = this.pixel(0, tick);
      layer.path([[left, at], [left - 0.3 * em, at]], thin);
      layer.text(short(tick, 6), left - 0.5 * em, at, { align: "right" });
    }
    layer.text(x.label, (left + right) / 2, bottom + 2.3 * em, { maxWidth: right - left });
    layer.text(y.label, cell.left + 0.7 * em, (top + bottom) / 2, { maxWidth: bottom - top + em, upright: true });
  }

  pixel(x, y) {
    const between = (value, [low, high], from, to) => {
      const part = (value - low) / (high - low);
      const place = from + part * (to - from);
      return Math.max(-FAR, Math.min(FAR, place));
    };
    return [between(x, this.x, this.left, this.right), between(y, this.y, this.bottom, this.top)];
  }

  /**
   * The pixels of a line, from its point `from` on.
   * Where many points in a row fall in one column of pixels, the first, highest, lowest and last draw the same line.
   */
  trace(xs, ys, from = 0) {
    const columns = [];
    for (let i = from; i < xs.length; i++) {
      if (xs[i] === null || ys[i] === null) continue;
      const point = this.pixel(xs[i], ys[i]);
      const column = columns.at(-1);
      if (column && Math.floor(column.first[0]) === Math.floor(point[0])) {
        column.last = point;
        if (point[1] < column.top[1]) column.top = point;
        if (point[1] > column.bottom[1]) column.bottom = point;
      } else {
        columns.push({ first: point, top: point, bottom: point, last: point });
      }
    }
    return columns.flatMap(({ first, top, bottom, last }) => [first, top, bottom, last]);
  }
}
