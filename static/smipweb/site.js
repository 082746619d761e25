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

// Without this, a page whose server has gone would look as if it were still up to date.
document.addEventListener("htmx:afterRequest", (event) => {
  document.getElementById("offline").hidden = Boolean(event.detail.successful);
});
