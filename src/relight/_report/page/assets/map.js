// The map on the screen: its size, panning, zooming, pointing and clicking.

const CLOSE_UP = 14; // pixels between neighbouring buses at which one can be told from the next

function setUpMap(scene, select) {
  const diagram = byId("diagram");
  const view = { width: 0, height: 0, zoom: 1, centre: CENTRE };
  const focusOf = () => scene.selected && placesOf(scene.selected, scene.step)[0];

  function draw() {
    const width = diagram.parentElement.clientWidth;
    if (!width) return; // hidden while printing, or while a sheet stands alone
    Object.assign(view, { width, height: Math.max(300, fittedView(width, clamp(0.62 * innerHeight, 320, 900)).height) });
    diagram.style.height = `${view.height}px`;
    diagram.classList.toggle("zoomed", view.zoom > 1);
    byId("legend").replaceChildren(...legendItems(scene, drawDiagram(diagram, view, scene)));
    byId("pointed").replaceChildren();
  }

  function pan(dx, dy) {
    const [sx, sy] = scaleOf(view);
    const [x, y] = [view.centre[0] + dx / sx, view.centre[1] + dy / sy];
    view.centre = view.zoom > 1 ? [clamp(x, LEFT, LEFT + ACROSS), clamp(y, TOP, TOP + DOWN)] : CENTRE;
    draw();
  }

  // Zoom about a point in pixels: by default the selection if it is in view, else the middle.
  function zoom(factor, about) {
    const middle = [view.width / 2, view.height / 2];
    const chosen = focusOf() ? projector(view)(focusOf()) : middle;
    const [x, y] = about ?? (inView({ view }, chosen) ? chosen : middle);
    const before = view.zoom;
    view.zoom = clamp(before * factor, 1, 100);
    pan((x - middle[0]) * (view.zoom / before - 1), (y - middle[1]) * (view.zoom / before - 1));
  }

  // Bring the selection into view, and on a large feeder near enough to tell it from the rest.
  function reveal() {
    if (!focusOf() || !view.width) return;
    const nearer = CLOSE_UP / Math.min(...scaleOf(view));
    if (nearer <= 1.5 && inView({ view }, projector(view)(focusOf()))) return;
    Object.assign(view, { zoom: view.zoom * (nearer > 1.5 ? nearer : 1), centre: focusOf() });
    draw();
  }

  function pointOf(event) {
    const { left, top } = diagram.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  }

  // What lies nearest to a point in pixels, if anything is close. Symbols count as a little nearer
  // than bare buses and lines. A bus with loads gives its first, or the one after the selected.
  function thingAt([x, y]) {
    const [project, { damaged }] = [projector(view), data.steps[scene.step - 1]];
    let [found, least] = [null, 24];
    for (const thing of [...data.buses, ...data.lines]) {
      const [px, py] = project(thing.at ?? thing.middle);
      const marked = thing.at ? loadsAt[thing.index].length : thing.switch || thing.cut || damaged.includes(thing.index);
      const distance = Math.hypot(px - x, py - y) - (marked ? 3 : 0);
      if (distance < least) [found, least] = [thing, distance];
    }
    const loads = found?.at ? loadsAt[found.index] : [];
    return loads[(loads.indexOf(scene.selected) + 1) % loads.length] ?? found;
  }

  const keys = new Map([
    ["ArrowLeft", () => pan(-60, 0)],
    ["ArrowRight", () => pan(60, 0)],
    ["ArrowUp", () => pan(0, -60)],
    ["ArrowDown", () => pan(0, 60)],
    ["+", () => zoom(1.5)],
    ["=", () => zoom(1.5)],
    ["-", () => zoom(1 / 1.5)],
    ["0", () => zoom(0)],
    ["Enter", () => select(thingAt([view.width / 2, view.height / 2]))],
    ["Escape", () => select(null)],
  ]);
  diagram.addEventListener("keydown", (event) => {
    if (!keys.has(event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys.get(event.key)();
  });
  diagram.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoom(Math.exp(-clamp(event.deltaY, -40, 40) / 100), pointOf(event));
  }, { passive: false });

  let drag = null;
  diagram.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    const { kind, index } = event.target.closest(".badge")?.dataset ?? {};
    drag = { at: pointOf(event), moved: false, badge: kind && data[`${kind}s`][index] };
    diagram.setPointerCapture(event.pointerId);
  });
  diagram.addEventListener("pointermove", (event) => {
    const at = pointOf(event);
    if (!drag) {
      const thing = thingAt(at);
      byId("pointed").textContent = thing ? `${titleOf(thing)}: ${stateOf(thing, scene.step)}` : "";
      return;
    }
    const [dx, dy] = [drag.at[0] - at[0], drag.at[1] - at[1]];
    if (!drag.moved && Math.hypot(dx, dy) < 5) return;
    drag = { at, moved: true };
    pan(dx, dy);
  });
  diagram.addEventListener("pointerup", (event) => {
    if (drag && !drag.moved) select(drag.badge ?? thingAt(pointOf(event)));
    drag = null;
  });
  diagram.addEventListener("pointerleave", () => byId("pointed").replaceChildren());
  diagram.addEventListener("pointercancel", () => (drag = null));
  byId("zoom-in").addEventListener("click", () => zoom(1.5));
  byId("zoom-out").addEventListener("click", () => zoom(1 / 1.5));
  byId("zoom-fit").addEventListener("click", () => zoom(0));
  addEventListener("resize", draw);
  return { draw, reveal };
}
