"use strict";

for (const time of document.querySelectorAll("time[datetime]")) {
  time.textContent = new Date(time.dateTime).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
}

// The run form shows the help and the options of the chosen algorithm only.
const algorithm = document.querySelector("select[name=algorithm]");
if (algorithm) {
  const showChosen = () => {
    for (const part of document.querySelectorAll("[data-algorithm]")) {
      part.hidden = part.dataset.algorithm !== algorithm.value;
    }
  };
  algorithm.addEventListener("change", showChosen);
  window.addEventListener("pageshow", showChosen);
  showChosen();
}

// The guided upload: a chip puts its pattern into the field, or takes it out.
const firstStage = document.querySelector("input[name=first_stage]");
if (firstStage) {
  const chips = document.querySelectorAll("[data-pattern]");
  const chosen = () => firstStage.value.split(/[,;]?\s+/).filter(Boolean);
  const showChosen = () => {
    for (const chip of chips) chip.setAttribute("aria-pressed", chosen().includes(chip.dataset.pattern));
  };
  for (const chip of chips) {
    chip.addEventListener("click", () => {
      const others = chosen().filter((pattern) => pattern !== chip.dataset.pattern);
      firstStage.value = (others.length < chosen().length ? others : [...others, chip.dataset.pattern]).join(" ");
      firstStage.dispatchEvent(new Event("input", { bubbles: true }));
    });
  }
  firstStage.addEventListener("input", showChosen);
  showChosen();
}

// A browser may send a whole upload before it shows the server's refusal.
for (const input of document.querySelectorAll("input[data-most-bytes]")) {
  input.addEventListener("change", () => {
    const limit = Number(input.dataset.mostBytes);
    const size = [...input.files].reduce((sum, file) => sum + file.size, 0);
    input.setCustomValidity(size > limit ? `An upload may have at most ${limit / 1e6} MB.` : "");
    if (input.reportValidity() && size && input.dataset.press) document.getElementById(input.dataset.press).click();
  });
}

for (const form of document.querySelectorAll("form[data-busy]")) {
  form.addEventListener("submit", (event) => event.submitter?.setAttribute("aria-busy", "true"));
  window.addEventListener("pageshow", () => form.querySelector("[aria-busy]")?.removeAttribute("aria-busy"));
}

// Without this, a page whose server has gone would look as if it were still up to date.
document.addEventListener("htmx:afterRequest", (event) => {
  document.getElementById("offline").hidden = Boolean(event.detail.successful);
});
