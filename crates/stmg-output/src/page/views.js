// The view of the solution for each dimension of space. A view is an object with these members:
//
//   height, barHeight                      the heights of the picture and of its colour bar, in layout units
//   rasterize(raster, pixelRatio, frame)   draws the values, with `pixelRatio` pixels to a layout unit
//   annotate(context, frame, range)        draws axes and labels over them
//   axes                                   optional: the axes that the readout takes its coordinates from
//   showsAllTimes                          optional: true if the raster is the same for every frame
//   rotate({ right, down }), zoom(factor)  optional: move the camera

const AXES_LEFT = 85;
const AXES_WIDTH = BAR_LEFT - 115;
const LINE_COLOUR = "#0072b2";

// Returns a vertex for the rasteriser from a position in layout units, which may have a depth.
function toVertex({ x, y, depth = 0 }, pixelRatio, value) {
  return { x: pixelRatio * x, y: pixelRatio * y, depth: pixelRatio * depth, value };
}

// 1D: shows u over the x-t plane, and below it the profile at the selected time.
function spaceTimeView(bounds, frames) {
  const xRange = withPositiveLength(bounds[0]);
  const timeRange = withPositiveLength({ low: frames[0].time, high: frames.at(-1).time });
  const horizontal = { left: AXES_LEFT, width: AXES_WIDTH, xRange, xName: "x" };
  const axes = new Axes({ ...horizontal, top: TOP_MARGIN, height: 340, yRange: timeRange, yName: "t" });
  return {
    height: 620,
    barHeight: 340,
    axes,
    showsAllTimes: true,

    rasterize(raster, pixelRatio) {
      const vertex = (frame, time, point) =>
        toVertex(axes.position(frame.point(point)[0], time), pixelRatio, frame.value(point));
      // Fills the strip from the frame `earlier` at the time `start` to `later` at `end`. Both have the same cells.
      const drawStrip = (earlier, start, later, end) => {
        for (let k = 0; k + 1 < earlier.cells.length; k += 2) {
          const ends = [earlier.cells[k], earlier.cells[k + 1]];
          const [a, b] = ends.map((point) => vertex(earlier, start, point));
          const [c, d] = ends.map((point) => vertex(later, end, point));
          raster.triangle(a, b, d);
          raster.triangle(a, d, c);
        }
      };
      // A single time is stretched over the whole axis.
      if (frames[0].time > timeRange.low) drawStrip(frames[0], timeRange.low, frames[0], timeRange.high);
      frames.slice(1).forEach((later, k) => {
        const earlier = frames[k];
        if (earlier.cells === later.cells) {
          drawStrip(earlier, earlier.time, later, later.time);
        } else {
          // Values on different meshes cannot be interpolated, so each frame fills half of the strip.
          const middle = (earlier.time + later.time) / 2;
          drawStrip(earlier, earlier.time, earlier, middle);
          drawStrip(later, middle, later, later.time);
        }
      });
    },

    annotate(context, frame, { low, high }) {
      axes.draw(context);
      const timeLine = [axes.position(xRange.low, frame.time), axes.position(xRange.high, frame.time)];
      drawLine(context, timeLine, "white", 3);
      drawLine(context, timeLine, LINE_COLOUR, 1.5);
      const margin = 0.05 * (high - low);
      const yRange = { low: low - margin, high: high + margin };
      const profile = new Axes({ ...horizontal, top: 410, height: 165, yRange, yName: "u" });
      profile.draw(context);
      const position = (point) => profile.position(frame.point(point)[0], frame.value(point));
      for (let k = 0; k + 1 < frame.cells.length; k += 2) {
        drawLine(context, [position(frame.cells[k]), position(frame.cells[k + 1])], LINE_COLOUR, 2);
      }
    },
  };
}

// Draws the triangles of a frame. `project` maps a point to its position, and the optional `shade` gives the
// brightness of a triangle from its vertices.
function rasterizeFrame(raster, pixelRatio, frame, project, shade) {
  const vertices = Array.from({ length: frame.pointCount }, (_, point) =>
    toVertex(project(frame.point(point)), pixelRatio, frame.value(point)),
  );
  for (let k = 0; k + 2 < frame.cells.length; k += 3) {
    const a = vertices[frame.cells[k]];
    const b = vertices[frame.cells[k + 1]];
    const c = vertices[frame.cells[k + 2]];
    raster.triangle(a, b, c, shade?.(a, b, c));
  }
}

// 2D: shows u over the domain. The axes have equal scales, unless the domain would be too thin to see.
function domainView(bounds) {
  const [xRange, yRange] = bounds.map(withPositiveLength);
  const xLength = xRange.high - xRange.low;
  const yLength = yRange.high - yRange.low;
  const scale = Math.min(AXES_WIDTH / xLength, 500 / yLength);
  const width = Math.max(40, scale * xLength);
  const height = Math.max(40, scale * yLength);
  const barHeight = Math.max(height, 220);
  const left = AXES_LEFT + (AXES_WIDTH - width) / 2;
  const top = TOP_MARGIN + (barHeight - height) / 2;
  const axes = new Axes({ left, top, width, height, xRange, yRange, xName: "x", yName: "y" });
  const project = ([x, y]) => axes.position(x, y);
  return {
    height: barHeight + 60,
    barHeight,
    axes,
    rasterize: (raster, pixelRatio, frame) => rasterizeFrame(raster, pixelRatio, frame, project),
    annotate: (context) => axes.draw(context),
  };
}

// Returns the brightness of a triangle by Lambert's law, with the light above and to the left of the viewer.
// Both sides of a triangle are lit alike.
function lambertBrightness(a, b, c) {
  const u = [b.x - a.x, b.y - a.y, b.depth - a.depth];
  const v = [c.x - a.x, c.y - a.y, c.depth - a.depth];
  const normal = [u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]];
  const towardsLight = -0.3 * normal[0] - 0.6 * normal[1] + 0.74 * normal[2];
  const cosine = (Math.sign(normal[2]) * towardsLight) / Math.hypot(...normal);
  return 0.5 + 0.5 * Math.max(0, cosine);
}

// 3D: shows u on the shaded surface, in orthographic projection with z upwards.
function surfaceView(bounds, frames) {
  const centre = bounds.map(({ low, high }) => (low + high) / 2);
  // The bounding sphere of all frames fills the picture, so nothing leaves it while it rotates or plays.
  let radius = 0;
  const framesWithDistinctPoints = new Map(frames.map((frame) => [frame.pointCodes, frame])).values();
  for (const frame of framesWithDistinctPoints) {
    for (let point = 0; point < frame.pointCount; point++) {
      radius = Math.max(radius, Math.hypot(...frame.point(point).map((x, k) => x - centre[k])) || 0);
    }
  }
  const scale = 280 / (radius || 1);
  let azimuth = -0.6;
  let elevation = 0.45;
  let magnification = 1;
  const toCamera = ([x, y, z]) => {
    const away = x * Math.sin(azimuth) + y * Math.cos(azimuth);
    return {
      x: x * Math.cos(azimuth) - y * Math.sin(azimuth),
      y: -z * Math.cos(elevation) - away * Math.sin(elevation),
      depth: z * Math.sin(elevation) - away * Math.cos(elevation),
    };
  };
  const project = (point) => {
    const { x, y, depth } = toCamera(point.map((coordinate, k) => scale * magnification * (coordinate - centre[k])));
    return { x: BAR_LEFT / 2 + x, y: 285 + y, depth };
  };
  return {
    height: 570,
    barHeight: 540,

    rotate({ right, down }) {
      azimuth += right / 150;
      elevation = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, elevation + down / 150));
    },

    zoom(factor) {
      magnification = Math.max(0.5, Math.min(8, magnification * factor));
    },

    rasterize: (raster, pixelRatio, frame) => rasterizeFrame(raster, pixelRatio, frame, project, lambertBrightness),

    // Draws the directions of the axes in the lower left corner, and lists their ranges in the upper left.
    annotate(context) {
      const origin = { x: 55, y: 515 };
      ["x", "y", "z"].forEach((name, axis) => {
        const { x, y } = toCamera([0, 1, 2].map((k) => Number(k === axis)));
        drawLine(context, [origin, { x: origin.x + 34 * x, y: origin.y + 34 * y }], "#444", 1.5);
        drawLabel(context, name, origin.x + 44 * x, origin.y + 44 * y);
        const { low, high } = bounds[axis];
        const text = `${name}: ${formatNumber(low, 4)} to ${formatNumber(high, 4)}`;
        drawLabel(context, text, 5, TOP_MARGIN + 18 * axis, "left");
      });
    },
  };
}
