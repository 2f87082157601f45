// A software rasteriser for triangles, with a z-buffer and barycentric interpolation. It does not use WebGL,
// which browsers on remote desktops often lack.

// The colour map, as RGB from indigo through red to pale yellow. Its lightness rises monotonically, so it also
// reads in grey, and its cold end is bright enough to show shading.
const COLOUR_STOPS = [
  [44, 40, 140],
  [102, 40, 160],
  [160, 50, 140],
  [208, 76, 104],
  [240, 120, 62],
  [252, 178, 44],
  [246, 240, 120],
];
const PALETTE = Array.from({ length: 256 }, (_, index) => {
  const position = (index / 255) * (COLOUR_STOPS.length - 1);
  const below = Math.min(Math.floor(position), COLOUR_STOPS.length - 2);
  const next = COLOUR_STOPS[below + 1];
  return COLOUR_STOPS[below].map((channel, k) => channel + (position - below) * (next[k] - channel));
});

// Stores for each pixel the value, the brightness and the depth of the nearest triangle.
class Raster {
  constructor(width, height) {
    Object.assign(this, { width, height });
    this.values = new Float64Array(width * height).fill(NaN);
    this.brightness = new Float32Array(width * height);
    this.depths = new Float32Array(width * height).fill(-Infinity);
  }

  // Draws a triangle. A vertex is { x, y, depth, value } in pixels, and its depth grows towards the viewer.
  triangle(a, b, c, brightness = 1) {
    const determinant = (b.x - a.x) * (c.y - a.y) - (c.x - a.x) * (b.y - a.y);
    if (!determinant || Number.isNaN(a.value + b.value + c.value)) return;
    // These are the pixels whose centres lie in the triangle's bounding box.
    const left = Math.max(0, Math.ceil(Math.min(a.x, b.x, c.x) - 0.5));
    const top = Math.max(0, Math.ceil(Math.min(a.y, b.y, c.y) - 0.5));
    const right = Math.min(this.width - 1, Math.floor(Math.max(a.x, b.x, c.x) - 0.5));
    const bottom = Math.min(this.height - 1, Math.floor(Math.max(a.y, b.y, c.y) - 0.5));
    for (let y = top; y <= bottom; y++) {
      for (let x = left; x <= right; x++) {
        const dx = x + 0.5 - a.x;
        const dy = y + 0.5 - a.y;
        // u and v are the barycentric coordinates that belong to b and c.
        const u = (dx * (c.y - a.y) - dy * (c.x - a.x)) / determinant;
        const v = (dy * (b.x - a.x) - dx * (b.y - a.y)) / determinant;
        // The tolerance keeps rounding errors from opening cracks between neighbouring triangles.
        if (u < -1e-6 || v < -1e-6 || u + v > 1 + 1e-6) continue;
        const pixel = y * this.width + x;
        const depth = a.depth + u * (b.depth - a.depth) + v * (c.depth - a.depth);
        if (depth < this.depths[pixel]) continue;
        this.depths[pixel] = depth;
        this.values[pixel] = a.value + u * (b.value - a.value) + v * (c.value - a.value);
        this.brightness[pixel] = brightness;
      }
    }
  }

  // Returns the value at a position in pixels, or NaN if no triangle covers it.
  valueAt(x, y) {
    const isInside = x >= 0 && y >= 0 && x < this.width && y < this.height;
    return isInside ? this.values[Math.floor(y) * this.width + Math.floor(x)] : NaN;
  }

  // Colours the values over the range { low, high }. Pixels without a triangle are white.
  image({ low, high }) {
    const image = new ImageData(this.width, this.height);
    const bytes = image.data.fill(255);
    for (let pixel = 0; pixel < this.values.length; pixel++) {
      if (Number.isNaN(this.values[pixel])) continue;
      const index = Math.round((255 * (this.values[pixel] - low)) / (high - low));
      const colour = PALETTE[Math.max(0, Math.min(255, index))];
      for (let k = 0; k < 3; k++) bytes[4 * pixel + k] = this.brightness[pixel] * colour[k];
    }
    return image;
  }
}
