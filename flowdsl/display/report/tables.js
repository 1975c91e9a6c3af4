// Tables that sort and filter all their rows, and show one page of them.
const PAGE = 15, collator = new Intl.Collator("en", { numeric: true });
const quantity = (value) => (value === "∞" ? Infinity : value === "−∞" ? -Infinity : value);
const cellText = (value) => (value === null ? "" : typeof value === "number" ? number(value) : value);

// Numbers come before text.
function compare(first, second) {
  const [a, b] = [quantity(first), quantity(second)], [p, q] = [typeof a === "number", typeof b === "number"];
  return p && q ? (a > b) - (a < b) : q - p || collator.compare(a, b);
}

function table({ name, columns }) {
  const all = [...columns[0].index.keys()], body = html("tbody"), place = html("output");
  const filter = html("input", { type: "search", placeholder: "Filter", "aria-label": `Filter ${name}` });
  const back = button("Previous", () => turnTo(page - 1)), next = button("Next", () => turnTo(page + 1));
  let rows = all, page = 0;

  function turnTo(wanted) {
    page = wanted;
    const first = page * PAGE, shown = rows.slice(first, first + PAGE);
    body.replaceChildren(...shown.map((row) =>
      html("tr", {}, ...columns.map((c) => html("td", { class: c.kind }, cellText(c.values[c.index[row]]))))));
    place.textContent = rows.length ? `${first + 1} to ${first + shown.length} of ${rows.length.toLocaleString("en")}` : "no rows match";
    [back.disabled, next.disabled] = [page === 0, first + PAGE >= rows.length];
  }

  function select() {
    const wanted = filter.value.toLowerCase();
    const matches = wanted && columns.map((c) => c.values.map((value) => cellText(value).toLowerCase().includes(wanted)));
    rows = wanted ? all.filter((row) => columns.some((c, i) => matches[i][c.index[row]])) : all;
    turnTo(0);
  }

  // Empty cells go last either way, and ties keep their order.
  function sortBy({ values, index }, head) {
    const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1, rank = new Int32Array(values.length);
    const order = (i, j) => (values[i] === null) - (values[j] === null) || sign * compare(values[i], values[j]);
    [...values.keys()].sort(order).forEach((value, place) => (rank[value] = place));
    all.sort((a, b) => rank[index[a]] - rank[index[b]]);
    for (const other of heads) other.removeAttribute("aria-sort");
    head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    select();
  }

  const heads = columns.map((column) => {
    column.kind = column.values.every((value) => typeof quantity(value) !== "string") ? "number" : "text";
    const head = html("th", { class: column.kind, scope: "col" }, button(column.name, () => sortBy(column, head)));
    return head;
  });
  const controls = html("div", { class: "controls" }, filter, back, next, place);
  controls.hidden = all.length <= PAGE;
  filter.addEventListener("input", select);
  turnTo(0);
  const grid = html("table", { class: "rows" }, html("thead", {}, html("tr", {}, ...heads)), body);
  const title = html("h2", {}, name[0].toUpperCase() + name.slice(1));
  return html("section", { id: name }, title, controls, html("div", { class: "scroll" }, grid));
}

document.getElementById("tables").append(...data.tables.map(table));
