// Every period's curves are in the page already. This shows those of the chosen one.
const chooser = document.getElementById("period");
const slider = document.getElementById("slider");

function show() {
  slider.value = chooser.selectedIndex;
  for (const part of document.querySelectorAll("[data-period]")) {
    part.toggleAttribute("hidden", part.dataset.period !== chooser.value);
  }
}

if (chooser) {
  chooser.addEventListener("change", show);
  slider.addEventListener("input", () => {
    chooser.selectedIndex = slider.value;
    show();
  });
  show();
}
