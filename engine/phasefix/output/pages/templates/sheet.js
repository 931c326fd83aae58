"use strict";
// Long names and messages must not push the signature onto a second page, so the type shrinks.
addEventListener("beforeprint", () => {
  const PAGE_PX = (245 / 25.4) * 96; // the height that both A4 and Letter leave
  const front = document.querySelector(".front");
  document.body.classList.add("paper");
  for (let size = 11.5; size >= 7; size -= 0.25) {
    front.style.fontSize = `${size}px`;
    if (front.offsetHeight <= PAGE_PX) break;
  }
});
addEventListener("afterprint", () => {
  document.body.classList.remove("paper");
  document.querySelector(".front").style.fontSize = "";
});
