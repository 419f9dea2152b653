// The live view. All text goes into the page as text nodes, and never as markup.

export function element(tag, attributes, ...children) {
  const drawn = ["svg", "path", "text"].includes(tag);
  const made = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes ?? {})) made.setAttribute(name, value);
  made.append(...children.flat().filter(Boolean));
  return made;
}

export function table(headings, rows) {
  const row = (tag, cells) => element("tr", null, cells.map((cell) => element(tag, null, cell)));
  return element("div", { class: "table" }, element("table", null, row("th", headings), rows.map((cells) => row("td", cells))));
}

const classes = { pass: "good", met: "good", fail: "bad", missed: "bad", inconclusive: "doubt", silent: "doubt" };
export const outcome = (word) => element("span", { class: classes[word] ?? "faint" }, word);
export const list = (texts) => element("ul", null, (texts ?? []).map((text) => element("li", null, text)));
export const warnings = (texts) => texts?.length > 0 && element("div", { class: "warnings" }, element("b", null, "To bear in mind"), list(texts));

function figure(value, unit = "") {
  if (value === undefined) return "–";
  return value.toLocaleString("en", Math.abs(value) < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 }) + unit.replace(" ", "\u00a0");
}

function time(seconds) {
  const whole = Math.round(seconds), two = (n) => String(n).padStart(2, "0");
  const minutes = Math.floor(whole / 60);
  return (minutes < 60 ? minutes : Math.floor(minutes / 60) + ":" + two(minutes % 60)) + ":" + two(whole % 60);
}

function clock(c) {
  return c.source && `${c.source}, ${c.state}` + (c.error_bound_us === null ? "" : `, within ${figure(c.error_bound_us, " µs")}`);
}

function chart(title, series, points, step) {
  const left = 56, right = 462, top = 10, bottom = 140;
  const shown = Object.entries(series).filter(([name]) => points.some((p) => name in p));
  if (shown.length === 0) return null;
  const highest = Math.max(...shown.flatMap(([name]) => points.map((p) => p[name] ?? 0))) || 1;
  const decade = 10 ** Math.floor(Math.log10(highest));
  const ceiling = [1.2, 2, 3, 4, 6, 8, 12].find((n) => n * decade > highest) * decade, span = Math.max(points.length - 1, 10);
  const x = (i) => left + ((right - left) * i) / span, y = (value) => bottom - ((bottom - top) * Math.max(value, 0)) / ceiling;
  const line = (name) => points.map((p, i) => (name in p ? `${name in (points[i - 1] ?? {}) ? "L" : "M"}${x(i).toFixed(1)} ${y(p[name]).toFixed(1)}h0` : "")).join("");
  const marks = [0, 0.5, 1].flatMap((part) => [
    element("path", { class: part ? "grid" : "axis", d: `M${left} ${y(part * ceiling)}H${right}` }),
    element("text", { x: left - 6, y: y(part * ceiling) + 4, "text-anchor": "end" }, figure(part * ceiling)),
    element("text", { x: x(part * span), y: bottom + 17, "text-anchor": "middle" }, time(part * span * step)),
  ]);
  return element("figure", null,
    element("figcaption", null, element("b", null, title), shown.map(([, label], i) => element("span", { class: "s" + i }, "— " + label))),
    element("svg", { viewBox: "0 0 480 165", role: "img", "aria-label": title }, marks, shown.map(([name], i) => element("path", { class: "s" + i + (name === "offered" ? " wide" : ""), d: line(name) }))));
}

function heading(s) {
  const title = element("h2", null, s.name + (s.target ? " against " + s.target : "") + (s.run > 1 ? `, run ${s.run}` : ""));
  if (s.verdict) {
    return [title, element("div", { class: "verdict " + classes[s.verdict] }, element("strong", null, s.verdict.toUpperCase()),
      element("div", null, s.report && element("p", null, element("a", { href: s.report, id: "report" }, "Open the report")), list(s.reasons)))];
  }
  const left = `${time(s.elapsed_seconds)} of the load is done, and ${time(s.planned_seconds - s.elapsed_seconds)} is left`;
  return [title, element("progress", { max: s.planned_seconds || 1, value: s.elapsed_seconds }),
    element("p", { class: "note" }, s.phase ? `Phase: ${s.phase}. ${left}. Clock: ${clock(s.clock)}.` : "Getting ready.")];
}

function tiles(s) {
  const now = s.latest ?? {}, failed = Object.values(s.failures ?? {}).reduce((a, b) => a + b, 0);
  return element("div", { class: "tiles" }, [
    ["offered", "Offered", figure(now.offered, "/s")], ["achieved", "Achieved", figure(now.achieved, "/s")],
    ["p50", "Delay, p50", figure(now.p50, " ms")], ["p99", "Delay, p99", figure(now.p99, " ms")],
    ["failed", "Failures", figure(failed)], ["clients", "Clients", figure(now.clients)],
    ["cpu", "Server CPU", figure(now.cpu, " %")], ["memory", "Server memory", figure(now.memory, " MiB")],
  ].map(([id, label, text]) => element("div", null, label, element("b", { id }, text))));
}

function view(s, points) {
  const part = (title, headings, rows) => (rows.length > 0 ? [element("h3", null, title), table(headings, rows)] : []);
  return [...heading(s), !s.verdict && tiles(s), warnings(s.warnings),
    element("div", { class: "pair" },
      chart("Rate, a second", { offered: "offered", achieved: "achieved" }, points, s.step),
      chart("Delay, ms", { p50: "p50", p99: "p99", latency: "end-to-end p99" }, points, s.step),
      chart("Clients", { clients: "connected" }, points, s.step),
      chart("Server CPU, % of its machine", { cpu: "CPU" }, points, s.step),
      chart("Server memory, MiB", { memory: "memory" }, points, s.step)),
    s.step > 1 && element("p", { class: "note" }, `Each point is ${s.step} s: the mean of the rates, and the highest second of the rest.`),
    ...part("Failures", ["cause", "count"], Object.entries(s.failures ?? {}).map(([cause, n]) => [cause, figure(n)])),
    ...part("Boards", ["board", "state", "clients", "achieved", "delay, p99", "busy", "clock"], Object.entries(s.boards ?? {}).map(([name, b]) => [
      name, b.silent ? outcome("silent") : b.phase, figure(b.latest?.clients), figure(b.latest?.achieved, "/s"), figure(b.latest?.p99, " ms"), figure(b.busy_percent, " %"), clock(b.clock)])),
    ...part(s.verdict ? "Checks" : "Checks so far; those of loss come at the end", ["check", "outcome", "evidence"], (s.checks ?? []).map((c) => [c.name, outcome(c.outcome), c.evidence])),
  ].filter(Boolean);
}

// watch keeps the view in place up to date. It calls changed with each state, and a function that ends the watching.
export function watch(place, changed) {
  const events = new EventSource("/events");
  const lost = element("p", { class: "doubt", role: "alert" }, "The connection is lost, and these figures are old. Trying again.");
  let points = [];
  events.onmessage = (event) => {
    const state = JSON.parse(event.data);
    points = points.slice(0, state.from).concat(state.points ?? []);
    place.hidden = !state.name;
    const tables = () => [...place.querySelectorAll(".table")], scrolled = tables().map((t) => t.scrollLeft);
    place.replaceChildren(...view(state, points));
    tables().forEach((t, i) => { t.scrollLeft = scrolled[i] ?? 0; });
    changed(state, () => events.close());
  };
  events.onerror = () => {
    place.hidden = false;
    place.prepend(lost);
    if (events.readyState === EventSource.CLOSED) setTimeout(() => location.reload(), 3000); // refused, as after a restart
  };
}
