"use strict";

for (const time of document.querySelectorAll("time[datetime]")) {
  const moment = new Date(time.dateTime);
  const year = moment.getFullYear() === new Date().getFullYear() ? undefined : "numeric";
  time.textContent = moment.toLocaleString([], { year, month: "short", day: "numeric", hour: "numeric", minute: "2-digit" });
  time.title = moment.toString();
}

// A part with data-when="NAME=VALUE" shows only while the field of that name has that value.
function showChosenParts() {
  for (const part of document.querySelectorAll("[data-when]")) {
    const [name, value] = part.dataset.when.split("=");
    part.hidden = !new FormData(part.closest("form")).getAll(name).includes(value);
  }
}
document.addEventListener("change", showChosenParts);
window.addEventListener("pageshow", showChosenParts);
showChosenParts();

for (const field of document.querySelectorAll("input[data-narrows]")) {
  const rows = [...document.getElementById(field.dataset.narrows).children];
  field.addEventListener("input", () => {
    for (const row of rows) row.hidden = !row.textContent.toLowerCase().includes(field.value.trim().toLowerCase());
  });
  field.addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
  field.nextElementSibling.addEventListener("click", () => {
    const boxes = rows.filter((row) => !row.hidden).map((row) => row.querySelector("input"));
    const tick = !boxes.every((box) => box.checked);
    for (const box of boxes) box.checked = tick;
    field.dispatchEvent(new Event("input", { bubbles: true }));
  });
}

document.addEventListener("click", async (event) => {
  const button = event.target.closest("button[data-copies]");
  if (!button) return;
  const text = document.getElementById(button.dataset.copies);
  getSelection().selectAllChildren(text);
  // Plain HTTP has no clipboard; the text is selected at least.
  await navigator.clipboard?.writeText(text.textContent).then(() => (button.textContent = "Copied"), () => {});
});

// What-if: a button adds its line to the changes, with the number selected for typing over.
document.addEventListener("click", (event) => {
  const line = event.target.closest("[data-change]")?.dataset.change;
  if (!line) return;
  const field = document.getElementById("id_changes");
  field.value = `${field.value.trim()}\n${line}`.trim();
  field.focus();
  field.setSelectionRange(field.value.lastIndexOf("=") + 1, field.value.length);
  field.dispatchEvent(new Event("input", { bubbles: true }));
});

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

// The picker writes a line HEADING=ENTRIES, in place of any earlier line for that heading.
for (const button of document.querySelectorAll("[data-feed]")) {
  button.addEventListener("click", () => {
    const start = `${document.getElementById("feed-column").value}=`;
    const entries = "withoutEntries" in button.dataset ? "" : document.getElementById("feed-entries").value;
    for (const name of ["map", "scale"]) {
      const field = button.form.elements[name];
      const lines = field.value.split("\n").filter((line) => line && !line.startsWith(start));
      field.value = [...lines, ...(name === button.dataset.feed ? [start + entries] : [])].join("\n");
    }
    button.dispatchEvent(new Event("input", { bubbles: true }));
  });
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
