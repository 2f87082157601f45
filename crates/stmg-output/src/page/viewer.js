// Decodes the scene in `packed`, which pack.rs writes, and connects the picture to its controls.

// The arrays of 16-bit codes, from little-endian bytes in base64.
const arrays = packed.arrays.map((text) => {
  const bytes = atob(text);
  const codes = new Uint16Array(bytes.length / 2);
  return codes.map((_, k) => bytes.charCodeAt(2 * k) + 256 * bytes.charCodeAt(2 * k + 1));
});
const toRange = ([low, high]) => ({ low, high });
const dequantize = (code, { low, high }) =>
  code > packed.maxCode ? NaN : low + ((high - low) * code) / packed.maxCode;

// The range of each coordinate over all frames.
const bounds = packed.bounds.map(toRange);
const dimension = bounds.length;

// The solution at each time. Frames with equal points or cells share the same array.
const timeFrames = packed.frames.map((frame) => {
  const range = toRange(frame.range);
  const pointCodes = arrays[frame.points];
  const valueCodes = arrays[frame.values];
  return {
    time: frame.time,
    range,
    pointCodes,
    pointCount: valueCodes.length,
    cells: arrays[frame.cells],
    point: (index) => bounds.map((bound, k) => dequantize(pointCodes[dimension * index + k], bound)),
    value: (index) => dequantize(valueCodes[index], range),
  };
});
const frameRanges = timeFrames.filter((frame) => frame.pointCount > 0).map((frame) => frame.range);
const overallRange = {
  low: Math.min(...frameRanges.map((range) => range.low)),
  high: Math.max(...frameRanges.map((range) => range.high)),
};
const view = [spaceTimeView, domainView, surfaceView][dimension - 1](bounds, timeFrames);

const canvas = document.getElementById("picture");
const playButton = document.getElementById("play");
const slider = document.getElementById("slider");
const timeLabel = document.getElementById("time");
const rescaleBox = document.getElementById("rescale");
const readout = document.getElementById("readout");

const pixelRatio = Math.min(2, Math.max(1, window.devicePixelRatio));
const hint = view.rotate
  ? "Drag or use the arrow keys to turn; scroll with Shift, or press + and −, to zoom."
  : "Point at the picture to read a value.";
let raster;
let playTimer;
let lastPointerEvent;

// Draws the frame that the slider selects.
function draw() {
  const frame = timeFrames[slider.value];
  const range = withPositiveLength(rescaleBox.checked ? frame.range : overallRange);
  if (!raster || !view.showsAllTimes) {
    raster = new Raster(canvas.width, canvas.height);
    view.rasterize(raster, pixelRatio, frame);
  }
  const context = canvas.getContext("2d");
  context.putImageData(raster.image(range), 0, 0);
  context.setTransform(pixelRatio, 0, 0, pixelRatio, 0, 0);
  view.annotate(context, frame, range);
  drawColourBar(context, view.barHeight, range);
  timeLabel.textContent = `t = ${formatNumber(frame.time)}`;
}

function setPlaying(isPlaying) {
  clearInterval(playTimer);
  const step = () => {
    slider.value = (Number(slider.value) + 1) % timeFrames.length;
    draw();
  };
  // Playing all frames once takes about five seconds.
  playTimer = isPlaying && setInterval(step, Math.max(30, Math.min(400, 5000 / timeFrames.length)));
  playButton.textContent = isPlaying ? "Pause" : "Play";
}

// Returns the index of the frame after the first whose values vary most. The user knows the initial value.
function openingFrame() {
  const variation = (index) => timeFrames[index].range.high - timeFrames[index].range.low;
  return timeFrames.reduce((best, _, index) => (best === 0 || variation(index) >= variation(best) ? index : best), 0);
}

playButton.onclick = () => setPlaying(!playTimer);
rescaleBox.onchange = draw;
slider.oninput = () => {
  setPlaying(false);
  draw();
};

canvas.onpointermove = (event) => {
  if (view.rotate && event.buttons === 1 && lastPointerEvent) {
    view.rotate({ right: event.clientX - lastPointerEvent.clientX, down: event.clientY - lastPointerEvent.clientY });
    draw();
  }
  lastPointerEvent = event;
  const box = canvas.getBoundingClientRect();
  const x = ((event.clientX - box.left) * WIDTH) / box.width;
  const y = ((event.clientY - box.top) * WIDTH) / box.width;
  const value = raster.valueAt(pixelRatio * x, pixelRatio * y);
  const position = view.axes?.describe(x, y) ?? "";
  readout.textContent = Number.isNaN(value) ? hint : `u ≈ ${formatNumber(value, 4)}${position}`;
};

if (view.rotate) {
  const ZOOM_STEP = 1.15;
  const KEY_ZOOMS = { "+": ZOOM_STEP, "-": 1 / ZOOM_STEP };
  const KEY_ROTATIONS = {
    ArrowLeft: { right: -20, down: 0 },
    ArrowRight: { right: 20, down: 0 },
    ArrowUp: { right: 0, down: -20 },
    ArrowDown: { right: 0, down: 20 },
  };
  canvas.className = "rotatable";
  canvas.onpointerdown = (event) => {
    lastPointerEvent = event;
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onwheel = (event) => {
    if (!event.shiftKey) return;
    event.preventDefault();
    view.zoom(ZOOM_STEP ** -Math.sign(event.deltaY || event.deltaX));
    draw();
  };
  canvas.onkeydown = (event) => {
    const rotation = KEY_ROTATIONS[event.key];
    const factor = KEY_ZOOMS[event.key];
    if ((!rotation && !factor) || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    if (rotation) view.rotate(rotation);
    else view.zoom(factor);
    draw();
  };
}

canvas.width = Math.round(pixelRatio * WIDTH);
canvas.height = Math.round(pixelRatio * view.height);
slider.max = timeFrames.length - 1;
slider.value = openingFrame();
slider.disabled = timeFrames.length === 1;
playButton.disabled = slider.disabled;
readout.textContent = hint;
draw();
