// Bars against time, with two axes and a line of text that reads one bar out.
// A chart is {title, edges, ticks, values, read, [levels], [kinds], [now], [choose]}. Edges and
// ticks lie at percentages of the width, so a chart fits any screen or paper without a redraw.

// Round values from 0 to at least `most`; whole ones if the chart counts something.
function scaleTo(most, whole) {
  const power = 10 ** Math.floor(Math.log10((most || 1) / 4));
  const round = [1, 2, 5, 10].map((factor) => factor * power).find((gap) => 4 * gap >= (most || 1));
  const gap = whole ? Math.max(1, round) : round;
  return Array.from({ length: Math.ceil((most || gap) / gap - 1e-9) + 1 }, (_, index) => index * gap);
}

function drawChart(figure, { title, edges, ticks, values, read, levels = [], kinds = [], now = null, choose }) {
  const marks = scaleTo(Math.max(0, ...values, ...levels), [...values, ...levels].every(Number.isInteger));
  const down = (value) => 100 - (100 * Math.max(0, value)) / marks.at(-1);
  const bars = values.map((value, index) =>
    [{ class: `bar ${kinds[index] ?? ""}` }, `M${edges[index]} 100V${down(value)}H${edges[index + 1]}V100z`]);
  const stairs = (heights) => heights.map((y, index) => `${index ? "V" : "M0 "}${down(y)}H${edges[index + 1]}`).join("");
  const cursor = shape("rect", { class: "cursor", y: 0, height: 100 });
  const plot = shape("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": title },
    shape("path", { class: "grid", d: marks.map((mark) => `M0 ${down(mark)}H100`).join("") }),
    ...merged(bars),
    shape("path", { class: "outline", d: stairs(values) }),
    shape("path", { class: "level", d: stairs(levels) }),
    cursor);
  const reading = html("output", {});
  let shown;
  const point = (index) => {
    shown = clamp(index, 0, values.length - 1);
    filled(cursor, { x: edges[shown], width: edges[shown + 1] - edges[shown] }, []);
    reading.textContent = read(shown);
    if (!choose) filled(plot, { "aria-valuenow": shown + 1, "aria-valuetext": read(shown) }, []);
  };
  const under = (event) => {
    const { left, width } = plot.getBoundingClientRect();
    return clamp(edges.findLastIndex((edge) => edge <= (100 * (event.clientX - left)) / width), 0, values.length - 1);
  };
  plot.addEventListener("pointermove", (event) => point(under(event)));
  plot.addEventListener("click", (event) => (choose ?? point)(under(event)));
  plot.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && point(now ?? 0));
  if (!choose) { // a chart that chooses the step has the slider for its keyboard
    filled(plot, { tabindex: 0, role: "slider", "aria-valuemin": 1, "aria-valuemax": values.length }, []);
    plot.addEventListener("keydown", (event) => {
      const index = { ArrowLeft: shown - 1, ArrowRight: shown + 1, Home: 0, End: values.length }[event.key];
      if (index === undefined || event.altKey) return;
      event.preventDefault();
      point(index);
    });
  }
  point(now ?? 0);
  figure.replaceChildren(
    html("figcaption", {}, html("b", {}, title), reading),
    html("div", { class: "scale" }, ...marks.map((mark) => html("span", { style: `top: ${down(mark)}%` }, amount(mark)))),
    plot,
    html("div", { class: "axis" }, ...ticks.map(([left, text]) => html("span", { style: `left: ${left}%` }, text))));
}

const BY_STEP = { edges: data.times.map((_, index) => (100 * index) / data.steps.length), ticks: data.ticks };
