"use strict";
const button = document.getElementById("copy");
const config = document.getElementById("config");
button.hidden = false;
button.addEventListener("click", async () => {
  getSelection().selectAllChildren(config);
  try {
    await navigator.clipboard.writeText(config.textContent);
    button.textContent = "Copied";
  } catch {
    button.textContent = "Selected: copy it now";
  }
});
