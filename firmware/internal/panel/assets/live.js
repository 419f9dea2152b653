// The page of run --web. The program ends with its run, so the report is fetched at once.
import { watch } from "/panel.js";

watch(document.getElementById("live"), (state, stop) => {
  if (state.verdict) stop();
  if (state.report) location.assign(state.report);
});
