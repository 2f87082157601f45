// What the picture shows in each dimension. Lengths are in the picture's own units, WIDTH across.

const WIDTH = 1000, BAR = WIDTH - 110;

const short = (number, digits = 6) => {
  const rounded = Number(number.toPrecision(digits)), size = Math.abs(rounded);
  return size && (size < 1e-3 || size >= 1e6) ? rounded.toExponential() : String(rounded);
};

// A range that has a length, around one that may have none.
function widened([low, high]) {
  const margin = high - low > 1e-6 * Math.abs(high) ? 0 : 0.01 * Math.abs(high) || 1;
  return [low - margin, high + margin];
}

// Round numbers in a range, about one for each `room` of its `length`.
function ticks([low, high], length, room) {
  const least = (high - low) / Math.max(2, length / room), unit = 10 ** Math.floor(Math.log10(least));
  const step = unit * [1, 2, 5, 10].find((digit) => digit * unit >= 0.8 * least);
  const first = Math.ceil(low / step - 1e-4), count = Math.floor(high / step + 1e-4) - first + 1;
  return Array.from({ length: count }, (_, k) => (first + k) * step);
}

function line(pen, corners, colour = "#444", width = 1) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.beginPath();
  corners.forEach(([x, y]) => pen.lineTo(x, y));
  pen.stroke();
}

function label(pen, text, x, y, textAlign = "center") {
  Object.assign(pen, { textAlign, textBaseline: "middle", fillStyle: "#222", font: "13px sans-serif" });
  pen.fillText(text, x, y);
}

// A rectangle of the picture that shows two ranges.
class Axes {
  constructor([left, top, width, height], across, up, names) {
    Object.assign(this, { left, top, width, height, across, up, names });
  }

  at(x, y) {
    const fraction = (number, [low, high]) => (number - low) / (high - low);
    return [this.left + this.width * fraction(x, this.across), this.top + this.height * (1 - fraction(y, this.up))];
  }

  // The coordinates at a place in the picture, as words.
  describe(x, y) {
    const along = (fraction, [low, high]) => short(low + fraction * (high - low), 4);
    const [across, up] = [along((x - this.left) / this.width, this.across), along(1 - (y - this.top) / this.height, this.up)];
    return ` at ${this.names[0]} = ${across}, ${this.names[1]} = ${up}`;
  }

  draw(pen) {
    const { left, top, width, height } = this, right = left + width, bottom = top + height;
    line(pen, [[left, top], [right, top], [right, bottom], [left, bottom], [left, top]]);
    for (const tick of ticks(this.across, width, 90)) {
      const [x] = this.at(tick, 0);
      line(pen, [[x, bottom], [x, bottom + 5]]);
      label(pen, short(tick, 8), x, bottom + 16);
    }
    for (const tick of ticks(this.up, height, 50)) {
      const [, y] = this.at(0, tick);
      line(pen, [[left - 5, y], [left, y]]);
      label(pen, short(tick, 8), left - 8, y, "right");
    }
    label(pen, this.names[0], left + width / 2, bottom + 34);
    label(pen, this.names[1], left - 72, top + height / 2);
  }
}

// Each view fills a raster that has `zoom` pixels to a unit, and then decorates the picture.

// 1D: the x-t plane, and below it the profile at one time.
function planeView(bounds, frames) {
  const across = widened(bounds[0]), times = widened([frames[0].time, frames.at(-1).time]);
  const axes = new Axes([85, 15, BAR - 115, 340], across, times, ["x", "t"]);
  // Joins the segments of a frame at one time to those of a frame with the same cells at another.
  const band = (raster, zoom, below, start, above, end) => {
    const corner = (frame, time, point) => [...axes.at(frame.point(point)[0], time).map((x) => zoom * x), 0, frame.value(point)];
    for (let k = 0; k + 1 < below.cells.length; k += 2) {
      const [a, b] = [k, k + 1].map((index) => corner(below, start, below.cells[index]));
      const [c, d] = [k, k + 1].map((index) => corner(above, end, below.cells[index]));
      raster.triangle(a, b, d);
      raster.triangle(a, d, c);
    }
  };
  return {
    height: 620, bar: [15, 340], axes, showsAllTimes: true,
    fill(raster, zoom) {
      if (frames[0].time > times[0]) band(raster, zoom, frames[0], times[0], frames[0], times[1]);
      frames.slice(1).forEach((above, k) => {
        const below = frames[k], middle = (below.time + above.time) / 2;
        if (below.cells === above.cells) return band(raster, zoom, below, below.time, above, above.time);
        band(raster, zoom, below, below.time, below, middle);
        band(raster, zoom, above, middle, above, above.time);
      });
    },
    decorate(pen, frame, [low, high]) {
      axes.draw(pen);
      const now = across.map((x) => axes.at(x, frame.time)), margin = 0.05 * (high - low);
      line(pen, now, "white", 3);
      line(pen, now, "#0072b2", 1.5);
      const profile = new Axes([85, 410, BAR - 115, 165], across, [low - margin, high + margin], ["x", "u"]);
      profile.draw(pen);
      for (let k = 0; k + 1 < frame.cells.length; k += 2) {
        const ends = [frame.cells[k], frame.cells[k + 1]];
        line(pen, ends.map((point) => profile.at(frame.point(point)[0], frame.value(point))), "#0072b2", 2);
      }
    },
  };
}

// Draws the triangles of a frame, with `project` giving the x, y and depth of a point.
function fillFrame(raster, zoom, frame, project, light) {
  const corners = Array.from({ length: frame.size }, (_, point) => {
    const [x, y, depth = 0] = project(frame.point(point));
    return [zoom * x, zoom * y, zoom * depth, frame.value(point)];
  });
  for (let k = 0; k + 2 < frame.cells.length; k += 3) {
    const a = corners[frame.cells[k]], b = corners[frame.cells[k + 1]], c = corners[frame.cells[k + 2]];
    raster.triangle(a, b, c, light?.(a, b, c));
  }
}

// 2D: the domain, to scale unless it would be a mere line.
function domainView(bounds) {
  const [across, up] = bounds.map(widened), sizes = [across, up].map(([low, high]) => high - low);
  const scale = Math.min((BAR - 115) / sizes[0], 500 / sizes[1]);
  const [width, height] = sizes.map((size) => Math.max(40, scale * size)), room = Math.max(height, 220);
  const axes = new Axes([85 + (BAR - 115 - width) / 2, 15 + (room - height) / 2, width, height], across, up, ["x", "y"]);
  return {
    height: room + 60, bar: [15, room], axes,
    fill: (raster, zoom, frame) => fillFrame(raster, zoom, frame, ([x, y]) => axes.at(x, y)),
    decorate: (pen) => axes.draw(pen),
  };
}

// 3D: the lit surface, seen from afar with z upwards.
function surfaceView(bounds, frames) {
  const centre = bounds.map(([low, high]) => (low + high) / 2);
  // The ball that holds every frame fills the picture, so nothing leaves it in turning or in playing.
  let radius = 0;
  for (const frame of new Map(frames.map((frame) => [frame.points, frame])).values()) {
    for (let point = 0; point < frame.size; point++) {
      radius = Math.max(radius, Math.hypot(...frame.point(point).map((x, k) => x - centre[k])) || 0);
    }
  }
  const scale = 280 / (radius || 1);
  let around = -0.6, above = 0.45, magnified = 1;
  const turned = ([x, y, z]) => {
    const away = x * Math.sin(around) + y * Math.cos(around);
    const right = x * Math.cos(around) - y * Math.sin(around);
    return [right, -z * Math.cos(above) - away * Math.sin(above), z * Math.sin(above) - away * Math.cos(above)];
  };
  const project = (point) => {
    const [x, y, depth] = turned(point.map((coordinate, k) => scale * magnified * (coordinate - centre[k])));
    return [BAR / 2 + x, 285 + y, depth];
  };
  // The lamp is above and to the left of the eye. Either side of a triangle may face it.
  const light = (a, b, c) => {
    const u = [b[0] - a[0], b[1] - a[1], b[2] - a[2]], v = [c[0] - a[0], c[1] - a[1], c[2] - a[2]];
    const normal = [u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]];
    const facing = (Math.sign(normal[2]) * (-0.3 * normal[0] - 0.6 * normal[1] + 0.74 * normal[2])) / Math.hypot(...normal);
    return 0.5 + 0.5 * Math.max(0, facing);
  };
  return {
    height: 570, bar: [15, 540],
    turn(right, down) {
      around += right / 150;
      above = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, above + down / 150));
    },
    magnify: (factor) => (magnified = Math.max(0.5, Math.min(8, magnified * factor))),
    fill: (raster, zoom, frame) => fillFrame(raster, zoom, frame, project, light),
    decorate(pen) {
      ["x", "y", "z"].forEach((name, axis) => {
        const [x, y] = turned([0, 1, 2].map((k) => Number(k === axis)));
        line(pen, [[55, 515], [55 + 34 * x, 515 + 34 * y]], "#444", 1.5);
        label(pen, name, 55 + 44 * x, 515 + 44 * y);
        label(pen, `${name}: ${bounds[axis].map((end) => short(end, 4)).join(" to ")}`, 5, 15 + 18 * axis, "left");
      });
    },
  };
}

function colourBar(pen, [top, height], [low, high]) {
  const gradient = pen.createLinearGradient(0, top + height, 0, top);
  STOPS.forEach((colour, k) => gradient.addColorStop(k / (STOPS.length - 1), `rgb(${colour})`));
  pen.fillStyle = "white";
  pen.fillRect(BAR - 10, 0, WIDTH, top + height + 30);
  pen.fillStyle = gradient;
  pen.fillRect(BAR, top, 18, height);
  for (const tick of ticks([low, high], height, 50)) {
    const y = top + (height * (high - tick)) / (high - low);
    line(pen, [[BAR + 18, y], [BAR + 23, y]]);
    label(pen, short(tick, 8), BAR + 27, y, "left");
  }
  label(pen, "u", BAR + 9, top - 9);
}
