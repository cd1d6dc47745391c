for (const box of document.querySelectorAll("input[data-filters]")) {
  const rows = [...document.getElementById(box.dataset.filters).tBodies[0].rows];
  const names = rows.map((row) => row.cells[0].textContent.toLowerCase());
  box.hidden = false;
  box.addEventListener("input", () => {
    const wanted = box.value.trim().toLowerCase();
    rows.forEach((row, position) => (row.hidden = !names[position].includes(wanted)));
  });
}
