// Triangles into pixels, in software: browsers on remote desktops often have no WebGL.

// From indigo over red to pale yellow. It gets lighter all the way, so it also reads in grey, and its cold end
// is bright enough to show shading.
const STOPS = [[44, 40, 140], [102, 40, 160], [160, 50, 140], [208, 76, 104], [240, 120, 62], [252, 178, 44], [246, 240, 120]];
const PALETTE = Array.from({ length: 256 }, (_, index) => {
  const place = (index / 255) * (STOPS.length - 1);
  const below = Math.min(Math.floor(place), STOPS.length - 2);
  return STOPS[below].map((part, k) => part + (place - below) * (STOPS[below + 1][k] - part));
});

// For each pixel, the value, the light and the depth of the nearest triangle.
class Raster {
  constructor(width, height) {
    Object.assign(this, { width, height });
    this.values = new Float64Array(width * height).fill(NaN);
    this.lights = new Float32Array(width * height);
    this.depths = new Float32Array(width * height).fill(-Infinity);
  }

  // A corner is [x, y, depth towards the eye, value].
  triangle(a, b, c, light = 1) {
    const area = (b[0] - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (b[1] - a[1]);
    if (!area || Number.isNaN(a[3] + b[3] + c[3])) return;
    const first = (k) => Math.max(0, Math.ceil(Math.min(a[k], b[k], c[k]) - 0.5));
    const last = (k, size) => Math.min(size - 1, Math.floor(Math.max(a[k], b[k], c[k]) - 0.5));
    const left = first(0), right = last(0, this.width), bottom = last(1, this.height);
    for (let y = first(1); y <= bottom; y++) {
      for (let x = left; x <= right; x++) {
        const dx = x + 0.5 - a[0], dy = y + 0.5 - a[1];
        const u = (dx * (c[1] - a[1]) - dy * (c[0] - a[0])) / area;
        const v = (dy * (b[0] - a[0]) - dx * (b[1] - a[1])) / area;
        // The slack keeps rounding from opening cracks between neighbours.
        if (u < -1e-6 || v < -1e-6 || u + v > 1 + 1e-6) continue;
        const pixel = y * this.width + x, depth = a[2] + u * (b[2] - a[2]) + v * (c[2] - a[2]);
        if (depth < this.depths[pixel]) continue;
        this.depths[pixel] = depth;
        this.values[pixel] = a[3] + u * (b[3] - a[3]) + v * (c[3] - a[3]);
        this.lights[pixel] = light;
      }
    }
  }

  valueAt(x, y) {
    const isInside = x >= 0 && y >= 0 && x < this.width && y < this.height;
    return isInside ? this.values[Math.floor(y) * this.width + Math.floor(x)] : NaN;
  }

  // White where there is no triangle.
  image([low, high]) {
    const image = new ImageData(this.width, this.height), bytes = image.data.fill(255);
    for (let pixel = 0; pixel < this.values.length; pixel++) {
      if (Number.isNaN(this.values[pixel])) continue;
      const index = Math.round((255 * (this.values[pixel] - low)) / (high - low));
      const colour = PALETTE[Math.max(0, Math.min(255, index))], light = this.lights[pixel];
      for (let k = 0; k < 3; k++) bytes[4 * pixel + k] = light * colour[k];
    }
    return image;
  }
}
