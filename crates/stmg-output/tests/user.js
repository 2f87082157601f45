// Operates the page's controls as a person would, and leaves its observations in the title for page.rs.
(async () => {
  const element = (id) => document.getElementById(id);
  const canvas = element("picture");
  const slide = (index) => {
    element("slider").value = index;
    element("slider").dispatchEvent(new Event("input"));
  };
  const point = (x, y, buttons) => {
    const box = canvas.getBoundingClientRect();
    const scale = box.width / 1000;
    canvas.dispatchEvent(new PointerEvent("pointermove", { clientX: box.left + scale * x, clientY: box.top + scale * y, buttons }));
    return element("readout").textContent;
  };
  const seen = { last: element("time").textContent, readout: point(450, 200, 0) };
  const atLast = canvas.toDataURL();
  slide(0);
  const atFirst = canvas.toDataURL();
  Object.assign(seen, { first: element("time").textContent, slides: atFirst !== atLast });
  point(520, 230, 1);
  seen.turns = canvas.toDataURL() !== atFirst;
  element("play").click();
  await new Promise((resolve) => setTimeout(resolve, 1000));
  element("play").click();
  seen.plays = element("slider").value > 0;
  seen.warning = document.querySelector(".warning").textContent === document.querySelector("pre").textContent.split('"').at(-2);
  document.title = JSON.stringify(seen);
})();
