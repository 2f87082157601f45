// Unpacks the scene, and ties the picture to its controls.

const arrays = packed.arrays.map((text) => {
  const bytes = atob(text), codes = new Uint16Array(bytes.length / 2);
  return codes.map((_, k) => bytes.charCodeAt(2 * k) + 256 * bytes.charCodeAt(2 * k + 1));
});
const decode = (code, [low, high]) => (code > packed.top ? NaN : low + ((high - low) * code) / packed.top);
const dimension = packed.bounds.length;
const moments = packed.frames.map(({ time, range, points, cells, values }) => ({
  time, range, points, cells: arrays[cells], size: arrays[values].length,
  point: (index) => packed.bounds.map((bound, k) => decode(arrays[points][dimension * index + k], bound)),
  value: (index) => decode(arrays[values][index], range),
}));
const ends = moments.filter((frame) => frame.size > 0).flatMap((frame) => frame.range);
const wholeRange = [Math.min(...ends), Math.max(...ends)];
const view = [planeView, domainView, surfaceView][dimension - 1](packed.bounds, moments);

const [picture, play, slider, time, rescale, readout] =
  ["picture", "play", "slider", "time", "rescale", "readout"].map((id) => document.getElementById(id));
const zoom = Math.min(2, Math.max(1, window.devicePixelRatio));
const hint = view.turn ? "Drag or use the arrow keys to turn; scroll with Shift, or press + and −, to zoom." : "Point at the picture to read a value.";
let raster, timer;

function draw() {
  const frame = moments[slider.value], range = widened(rescale.checked ? frame.range : wholeRange);
  if (!raster || !view.showsAllTimes) {
    raster = new Raster(picture.width, picture.height);
    view.fill(raster, zoom, frame);
  }
  const pen = picture.getContext("2d");
  pen.putImageData(raster.image(range), 0, 0);
  pen.setTransform(zoom, 0, 0, zoom, 0, 0);
  view.decorate(pen, frame, range);
  colourBar(pen, view.bar, range);
  time.textContent = `t = ${short(frame.time)}`;
}

function setPlaying(isPlaying) {
  clearInterval(timer);
  const step = () => {
    slider.value = (Number(slider.value) + 1) % moments.length;
    draw();
  };
  // A round takes about five seconds.
  timer = isPlaying && setInterval(step, Math.max(30, Math.min(400, 5000 / moments.length)));
  play.textContent = isPlaying ? "Pause" : "Play";
}

play.onclick = () => setPlaying(!timer);
rescale.onchange = draw;
slider.oninput = () => {
  setPlaying(false);
  draw();
};

let pointer;
picture.onpointermove = (event) => {
  if (view.turn && event.buttons === 1 && pointer) {
    view.turn(event.clientX - pointer.clientX, event.clientY - pointer.clientY);
    draw();
  }
  pointer = event;
  const box = picture.getBoundingClientRect();
  const [x, y] = [event.clientX - box.left, event.clientY - box.top].map((length) => (length * WIDTH) / box.width);
  const value = raster.valueAt(zoom * x, zoom * y);
  readout.textContent = Number.isNaN(value) ? hint : `u ≈ ${short(value, 4)}${view.axes?.describe(x, y) ?? ""}`;
};

if (view.turn) {
  picture.className = "turnable";
  picture.onpointerdown = (event) => {
    pointer = event;
    picture.setPointerCapture(event.pointerId);
  };
  picture.onwheel = (event) => {
    if (!event.shiftKey) return;
    event.preventDefault();
    view.magnify(1.15 ** -Math.sign(event.deltaY || event.deltaX));
    draw();
  };
  picture.onkeydown = (event) => {
    const turn = { ArrowLeft: [-20, 0], ArrowRight: [20, 0], ArrowUp: [0, -20], ArrowDown: [0, 20] }[event.key];
    const factor = { "+": 1.15, "-": 1 / 1.15 }[event.key];
    if ((!turn && !factor) || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    if (turn) view.turn(...turn);
    else view.magnify(factor);
    draw();
  };
}

Object.assign(picture, { width: Math.round(zoom * WIDTH), height: Math.round(zoom * view.height) });
// It opens where the values differ most, but not at the start, which the user knows.
const spread = (index) => moments[index].range[1] - moments[index].range[0];
const opening = moments.reduce((best, _, index) => (best === 0 || spread(index) >= spread(best) ? index : best), 0);
Object.assign(slider, { max: moments.length - 1, value: opening });
play.disabled = slider.disabled = moments.length === 1;
readout.textContent = hint;
draw();
