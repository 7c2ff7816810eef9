const root = document.documentElement;
const theme = document.getElementById("theme");
theme.hidden = false;
theme.addEventListener("click", () => {
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  root.dataset.theme = (root.dataset.theme || system) === "dark" ? "light" : "dark";
});

const collator = new Intl.Collator("en", { numeric: true });

function compare(a, b, direction) {
  const [aEmpty, bEmpty] = [a, b].map((cell) => cell.textContent === "\u2013");
  if (aEmpty || bEmpty) return aEmpty - bEmpty; // missing values stay last either way
  if (a.dataset.order && b.dataset.order) return direction * (a.dataset.order - b.dataset.order);
  return direction * collator.compare(a.textContent, b.textContent);
}

for (const heading of document.querySelectorAll("th")) {
  heading.addEventListener("click", () => {
    const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
    const body = heading.closest("table").tBodies[0];
    const column = heading.cellIndex;
    body.append(...[...body.rows].sort((a, b) => compare(a.cells[column], b.cells[column], direction)));
  });
}

for (const link of document.querySelectorAll('a[href^="#sql-"]')) {
  link.addEventListener("click", () => {
    document.getElementById(link.hash.slice(1)).parentNode.open = true;
  });
}
