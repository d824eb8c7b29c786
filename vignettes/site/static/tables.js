// A table that is wider than the page is stacked: each row becomes a block of labelled cells.
function stackWideTables() {
  for (const table of document.querySelectorAll(".bd-article table:has(thead)")) {
    const [head, ...rows] = table.rows;
    for (const cell of rows.flatMap((row) => [...row.cells])) {
      cell.dataset.label = head.cells[cell.cellIndex].textContent.trim();
    }
    table.classList.remove("stacked");
    table.classList.toggle("stacked", table.offsetWidth > table.parentElement.clientWidth);
  }
}

addEventListener("load", stackWideTables);
addEventListener("resize", stackWideTables);
