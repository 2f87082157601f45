// Axes, ticks, labels and the colour bar of the picture.
//
// A position is { x, y } in layout units, of which the picture is WIDTH wide, with y pointing down. A range of
// data is { low, high }.

const WIDTH = 1000;
const TOP_MARGIN = 15;
const BAR_LEFT = WIDTH - 110;

// Formats a number to some significant digits, with an exponent only if it is very small or very large.
function formatNumber(number, digits = 6) {
  const rounded = Number(number.toPrecision(digits));
  const magnitude = Math.abs(rounded);
  return magnitude && (magnitude < 1e-3 || magnitude >= 1e6) ? rounded.toExponential() : String(rounded);
}

// Widens a range whose ends are equal or nearly so, and returns any other range unchanged.
function withPositiveLength({ low, high }) {
  const margin = high - low > 1e-6 * Math.abs(high) ? 0 : 0.01 * Math.abs(high) || 1;
  return { low: low - margin, high: high + margin };
}

// Returns round numbers in a range, for an axis of some `length` with ticks about `spacing` apart.
function ticks({ low, high }, length, spacing) {
  const wantedStep = (high - low) / Math.max(2, length / spacing);
  const unit = 10 ** Math.floor(Math.log10(wantedStep));
  const step = unit * [1, 2, 5, 10].find((digit) => digit * unit >= 0.8 * wantedStep);
  const first = Math.ceil(low / step - 1e-4);
  const count = Math.floor(high / step + 1e-4) - first + 1;
  return Array.from({ length: count }, (_, k) => (first + k) * step);
}

function drawLine(context, positions, colour = "#444", width = 1) {
  Object.assign(context, { strokeStyle: colour, lineWidth: width });
  context.beginPath();
  positions.forEach(({ x, y }) => context.lineTo(x, y));
  context.stroke();
}

function drawLabel(context, text, x, y, textAlign = "center") {
  Object.assign(context, { textAlign, textBaseline: "middle", fillStyle: "#222", font: "13px sans-serif" });
  context.fillText(text, x, y);
}

// A rectangle of the picture that shows one range of data horizontally and another vertically.
class Axes {
  constructor({ left, top, width, height, xRange, yRange, xName, yName }) {
    Object.assign(this, { left, top, width, height, xRange, yRange, xName, yName });
  }

  // Returns the position of the data point (x, y).
  position(x, y) {
    const fraction = (number, { low, high }) => (number - low) / (high - low);
    return {
      x: this.left + this.width * fraction(x, this.xRange),
      y: this.top + this.height * (1 - fraction(y, this.yRange)),
    };
  }

  // Returns the data coordinates at the position (x, y), as text for the readout.
  describe(x, y) {
    const format = (fraction, { low, high }) => formatNumber(low + fraction * (high - low), 4);
    const xText = format((x - this.left) / this.width, this.xRange);
    const yText = format(1 - (y - this.top) / this.height, this.yRange);
    return ` at ${this.xName} = ${xText}, ${this.yName} = ${yText}`;
  }

  // Draws the border, the ticks and the names.
  draw(context) {
    const { left, top, width, height } = this;
    const right = left + width;
    const bottom = top + height;
    const corners = [{ x: left, y: top }, { x: right, y: top }, { x: right, y: bottom }, { x: left, y: bottom }];
    drawLine(context, [...corners, corners[0]]);
    for (const tick of ticks(this.xRange, width, 90)) {
      const { x } = this.position(tick, 0);
      drawLine(context, [{ x, y: bottom }, { x, y: bottom + 5 }]);
      drawLabel(context, formatNumber(tick, 8), x, bottom + 16);
    }
    for (const tick of ticks(this.yRange, height, 50)) {
      const { y } = this.position(0, tick);
      drawLine(context, [{ x: left - 5, y }, { x: left, y }]);
      drawLabel(context, formatNumber(tick, 8), left - 8, y, "right");
    }
    drawLabel(context, this.xName, left + width / 2, bottom + 34);
    drawLabel(context, this.yName, left - 72, top + height / 2);
  }
}

// Draws the colour bar for a range of values at the right edge, over anything that is there.
function drawColourBar(context, height, range) {
  const gradient = context.createLinearGradient(0, TOP_MARGIN + height, 0, TOP_MARGIN);
  COLOUR_STOPS.forEach((colour, k) => gradient.addColorStop(k / (COLOUR_STOPS.length - 1), `rgb(${colour})`));
  context.fillStyle = "white";
  context.fillRect(BAR_LEFT - 10, 0, WIDTH, TOP_MARGIN + height + 30);
  context.fillStyle = gradient;
  context.fillRect(BAR_LEFT, TOP_MARGIN, 18, height);
  for (const tick of ticks(range, height, 50)) {
    const y = TOP_MARGIN + (height * (range.high - tick)) / (range.high - range.low);
    drawLine(context, [{ x: BAR_LEFT + 18, y }, { x: BAR_LEFT + 23, y }]);
    drawLabel(context, formatNumber(tick, 8), BAR_LEFT + 27, y, "left");
  }
  drawLabel(context, "u", BAR_LEFT + 9, TOP_MARGIN - 9);
}
