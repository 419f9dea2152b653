import { element, list, outcome, table, warnings, watch } from "/panel.js";

const $ = (id) => document.getElementById(id);
const form = $("test");

async function ask(path, body) {
  const answer = await fetch(path, body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });
  if (answer.status === 401) location.reload();
  return answer.headers.get("Content-Type") === "application/json" ? answer.json() : { problems: [{ text: await answer.text() }] };
}

// The file goes as bytes, since the station knows more encodings than UTF-8.
function base64(file) {
  return new Promise((resolve, reject) => {
    const reader = Object.assign(new FileReader(), { onload: () => resolve(reader.result.split(",")[1] ?? ""), onerror: () => reject(reader.error) });
    reader.readAsDataURL(file);
  });
}

async function submit(path) {
  const { plan, file, ...settings } = Object.fromEntries(new FormData(form));
  let answer;
  try {
    answer = await ask(path, file.name ? { plan: file.name, file: await base64(file), settings } : { plan, settings });
  } catch (error) {
    answer = { problems: [{ text: "That did not get through: " + error.message }] };
  }
  const problems = answer.problems ?? [];
  for (const place of form.querySelectorAll("[data-for]")) {
    place.textContent = problems.filter((p) => p.field === place.dataset.for).map((p) => p.text).join("\n");
    place.previousElementSibling.setAttribute("aria-invalid", place.textContent !== "");
  }
  const others = problems.filter((p) => !p.field).map((p) => p.text), checked = path === "/check" && problems.length === 0;
  $("checked").replaceChildren(...[
    others.length > 0 && element("div", { class: "bad" }, list(others)),
    checked && element("div", null, element("p", { class: "good" }, "The plan is sound, and fits this machine."), list(answer.needs), warnings(answer.warnings) || "",
      element("details", null, element("summary", null, "The whole plan"), element("pre", null, answer.plan))),
  ].filter(Boolean));
  $("start").disabled = !checked;
  if (path === "/start" && problems.length === 0) form.password.value = "";
}

const ticked = () => [...$("results").querySelectorAll(":checked")].map((box) => box.value).reverse();

async function showResults() {
  const results = await ask("/results");
  const rows = results.map((r) => {
    const path = "/results/" + encodeURIComponent(r.folder);
    return [element("input", { type: "checkbox", value: r.folder, "aria-label": "Compare " + r.folder }),
      r.verdict ? element("a", { href: path + "/report.html" }, r.folder) : r.folder, outcome(r.verdict || "unfinished"), r.target, element("a", { href: path }, "zip")];
  });
  $("results").replaceChildren(rows.length > 0 ? table(["", "result", "verdict", "target", "files"], rows) : element("p", { class: "faint" }, "There are none yet."));
  $("compare").disabled = true;
}

async function showBoard() {
  const facts = await ask("/board").catch(() => []);
  if (facts.length > 0) $("board").replaceChildren(...facts.flatMap(([label, text]) => [element("dt", null, label), element("dd", null, text)]));
  if (facts.length > 0) document.title = $("name").textContent = "pulsegen on " + facts[0][1];
}

form.addEventListener("submit", (event) => { event.preventDefault(); submit("/check"); });
form.addEventListener("input", () => { $("start").disabled = true; });
form.plan.addEventListener("change", () => { form.file.value = ""; });
$("start").addEventListener("click", () => submit("/start"));
$("stop").addEventListener("click", () => { ask("/stop", {}); $("stop").textContent = "Stopping; press again to skip the drain"; });
$("results").addEventListener("change", () => { $("compare").disabled = ticked().length < 2; });
$("compare").addEventListener("click", () => location.assign("/compare?" + new URLSearchParams(ticked().map((folder) => ["result", folder]))));

let running;
watch($("live"), (state) => {
  if (state.running === running) return;
  running = state.running;
  $("new").hidden = running;
  $("stopping").hidden = !running;
  $("stop").textContent = "Stop";
  showResults();
});
showBoard();
setInterval(() => document.hidden || showBoard(), 10000);
form.plan.append(...(await ask("/plans")).map(([name, title]) => element("option", { value: name }, `${name}: ${title}`)));
form.plan.value = "publish";
