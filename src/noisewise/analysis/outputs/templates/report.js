for (const box of document.querySelectorAll("input[data-filters]")) {
  const rows = [...document.getElementById(box.dataset.filters).tBodies[0].rows];
  const words = (row) => [...row.cells].slice(0, box.dataset.columns).map((cell) => cell.textContent);
  let names;
  box.hidden = false;
  box.addEventListener("input", () => {
    names ??= rows.map((row) => [...words(row), row.matches(".withheld") ? "withheld" : ""]);
    const wanted = box.value.trim().toLowerCase();
    const matches = (name) => name.toLowerCase().includes(wanted);
    rows.forEach((row, position) => (row.hidden = !names[position].some(matches)));
  });
}
