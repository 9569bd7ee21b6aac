// Tables that sort, print and save as CSV. They hold all their rows, and say which are in view.

const ROWS_IN_VIEW = 2000, ROWS_IN_PRINT = 20_000;
// In pixels, across A4 or Letter paper less the margins.
const PAPER_WIDTH = 670;

function csvCell(value) {
  if (typeof value !== "string") return Number.isNaN(value) ? "" : String(value).replace("Infinity", "inf");
  // A spreadsheet would run these as formulas; it shows what follows an apostrophe as text.
  const safe = /^[=+\-@\t\r]/.test(value) && Number.isNaN(Number(value)) ? `'${value}` : value;
  return /[",;\t\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

// It lives in the <details> with this id. A column has a `name`, a `label` and a `valueAt(row)`,
// which is saved. It is shown and sorted too, unless there is a `cellAt(row)` or an `orderAt(row)`.
class Table {
  columns = [];
  rows = [];
  first = 0;
  isInPrint = false;

  constructor(id, isOpenAtFirst) {
    Object.assign(this, { id, isOpenAtFirst, details: byId(id), table: element("table", {}) });
    this.count = element("span", { className: "note" });
    const turn = (text, by) => button(text, () => this.list(this.first + by * ROWS_IN_VIEW));
    this.turners = [turn("Previous", -1), turn("Next", 1)];
    const actions = element("div", { className: "actions" }, ...this.turners, button("Save CSV", () => this.save()));
    this.details.append(
      element("div", { className: "toolbar" }, this.count, actions),
      element("div", { className: "scrolls", tabIndex: 0 }, this.table),
    );
    this.details.querySelector("summary").onclick = () => {
      const isOpen = !this.details.open;
      remember({ [id]: isOpen === isOpenAtFirst ? null : isOpen ? "open" : "shut" });
    };
    this.details.ontoggle = () => this.details.open && this.fitToPaper();
    addEventListener("beforeprint", () => this.print(true));
    addEventListener("afterprint", () => this.print(false));
  }

  fill(columns, rows) {
    Object.assign(this, { columns, rows });
    this.details.open = state.has(this.id) ? state.get(this.id) === "open" : this.isOpenAtFirst;
    const heading = ({ name, label, isText }) =>
      element("th", { scope: "col", className: isText ? "text" : "" }, button(label, () => this.sortBy(name)));
    const head = element("thead", {}, element("tr", {}, ...columns.map(heading)));
    this.table.replaceChildren(head, element("tbody", {}));
    this.sort();
  }

  sortBy(name) {
    remember({ [`${this.id}.sort`]: state.get(`${this.id}.sort`) === name ? `-${name}` : name });
    this.sort();
  }

  sort() {
    const wanted = state.get(`${this.id}.sort`);
    const column = this.columns.find(({ name }) => wanted === name || wanted === `-${name}`);
    const sign = column?.name === wanted ? 1 : -1;
    const order = (a, b) => isBlank(a) - isBlank(b) || sign * compare(a, b);
    const key = column?.orderAt ?? column?.valueAt;
    this.sorted = key ? this.rows.toSorted((a, b) => order(key(a), key(b))) : this.rows;
    this.table.querySelectorAll("th").forEach((heading, index) => {
      heading.setAttribute("aria-sort", this.columns[index] !== column ? "none" : sign > 0 ? "ascending" : "descending");
    });
    this.list(0);
  }

  list(first) {
    if (!this.isInPrint) this.first = first;
    const listed = this.sorted.slice(first, first + (this.isInPrint ? ROWS_IN_PRINT : ROWS_IN_VIEW));
    const [last, total] = [first + listed.length, this.sorted.length];
    const cell = (row, { valueAt, cellAt, isText }) =>
      element("td", isText ? { className: "text" } : {}, cellAt ? cellAt(row) : written(valueAt(row)));
    const line = (row) => element("tr", {}, ...this.columns.map((column) => cell(row, column)));
    this.table.tBodies[0].replaceChildren(...listed.map(line));
    const isWhole = listed.length === total;
    this.count.textContent = isWhole ? counted(total, "row") : `Rows ${counted(first + 1)} to ${counted(last)} of ${counted(total)}`;
    Object.assign(this.turners[0], { hidden: isWhole, disabled: first === 0 });
    Object.assign(this.turners[1], { hidden: isWhole, disabled: last === total });
    this.table.parentNode.scrollTop = 0;
    if (this.details.open) this.fitToPaper();
  }

  fitToPaper() {
    const canWrap = this.table.querySelector(".sentence");
    this.table.style.setProperty("--fit", canWrap ? 0.75 : Math.min(1, PAPER_WIDTH / this.table.offsetWidth));
  }

  print(isInPrint) {
    this.isInPrint = isInPrint;
    if (this.details.open && this.rows.length > ROWS_IN_VIEW) this.list(isInPrint ? 0 : this.first);
  }

  save() {
    const lines = [this.columns.map(({ name }) => name), ...this.sorted.map((row) => this.columns.map(({ valueAt }) => valueAt(row)))];
    // The first character tells Excel that the text is UTF-8.
    download(`${this.id}.csv`, new Blob(["\ufeff", ...lines.map((cells) => `${cells.map(csvCell).join()}\n`)]));
  }
}

