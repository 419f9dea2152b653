const form = document.getElementById("login");

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const answer = await fetch("/login", { method: "POST", headers: { Authorization: "Bearer " + encodeURIComponent(form.token.value.trim()) } }).catch(() => null);
  if (answer?.ok) location.reload();
  else document.getElementById("problem").textContent = answer ? await answer.text() : "The station does not answer.";
});
