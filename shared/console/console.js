// What both servers' consoles are built from. Nothing here parses HTML, so text from a consumer stays text.

const TOKEN = "sliceplane admin token";

/** An element. A function is a listener, as {click: f}; children are nodes or text, and may be nested or absent. */
export function el(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

/** Replaces an element's children, unless they are the same: a refresh must not take away focus or a selection. */
export function show(element, ...children) {
  const fresh = el("div", {}, children);
  const same = (node, index) => node.isEqualNode(element.childNodes[index]);
  if (fresh.childNodes.length !== element.childNodes.length || ![...fresh.childNodes].every(same)) {
    element.replaceChildren(...fresh.childNodes);
  }
}

function present(children) {
  return children.flat(Infinity).filter((child) => child != null && child !== false);
}

/** The tone is good, warn, bad, info or absent. */
export function badge(text, tone = "") {
  return el("span", { class: `badge ${tone}` }, text);
}

export function snssaiText({ sst, sd }) {
  return sd ? `${sst}-${sd}` : `${sst}`;
}

/** A slice as it is shown everywhere: its name, then its S-NSSAI. */
export function sliceLabel(name, snssai) {
  return el("span", { class: "slice" }, name && el("strong", {}, name), " ", el("code", { class: "muted" }, snssai));
}

/** The first few of a list, with commas between, and the number of the rest. */
export function few(items, limit = 6) {
  const rest = items.length - limit;
  return [items.slice(0, limit).map((item, index) => [index > 0 && ", ", item]), rest > 0 && ` and ${rest.toLocaleString()} more`];
}

export function tile(title, state, ...text) {
  return el("div", { class: "tile" }, el("h3", {}, title, state), el("p", {}, text));
}

/** Shows in the page's #notices that the last reload was rejected, and any other warnings. */
export function showNotices(file, warnings = []) {
  const when = new Date(file.time).toLocaleString();
  const rejected = [`The file was rejected at ${when}. The last good one is still in force.`, el("pre", {}, file.errors.join("\n"))];
  const notices = [!file.successful && el("div", { class: "notice bad" }, rejected), warnings.map((text) => el("div", { class: "notice warn" }, text))];
  show(document.getElementById("notices"), notices);
}

/** The JSON of an admin API call, or null for none. It asks for the token when it must, and throws a refusal's detail. */
export async function api(path, { method = "GET", body } = {}) {
  for (;;) {
    const token = sessionStorage.getItem(TOKEN);
    const headers = token ? { authorization: `Bearer ${token}` } : {};
    if (body !== undefined) headers["content-type"] = "application/json";
    const response = await fetch(path, { method, headers, body: JSON.stringify(body) }).catch(() => {
      throw new Error("The server does not answer.");
    });
    if (response.status === 401) {
      if (token === sessionStorage.getItem(TOKEN)) await askForToken(Boolean(token));
      continue;
    }
    const content = await response.json().catch(() => null);
    if (!response.ok) throw new Error(content?.detail ?? `The server answered ${response.status}.`);
    return content;
  }
}

let asking = null;

function askForToken(wasWrong) {
  asking ??= new Promise((resolve) => {
    const input = el("input", { type: "password", required: true, pattern: "[!-~]+", "aria-label": "Admin token" });
    const submit = (event) => {
      event.preventDefault();
      sessionStorage.setItem(TOKEN, input.value);
      dialog.close();
    };
    const close = () => {
      dialog.remove();
      asking = null;
      resolve();
    };
    const hint = wasWrong ? "That token was not accepted." : "Enter the token that the server was given as admin.token or --admin-token.";
    const form = el("form", { submit }, el("h2", {}, "Admin token"), el("p", { class: "muted" }, hint), input);
    form.append(el("button", { class: "primary" }, "Sign in"));
    const dialog = el("dialog", { close }, form);
    document.body.append(dialog);
    dialog.showModal();
  });
  return asking;
}

/** A table. A column is {title, note: a line under the title, cell: (row) => children, number: true to align it right}. */
export function table(columns, rows, empty = "None.") {
  const kind = (column) => ({ class: column.number ? "number" : null });
  // On a narrow screen each row is a list, and each cell shows its column's title.
  const label = (column) => ({ "data-title": [column.title, column.note].filter(Boolean).join("\n") });
  const line = (row) => el("tr", {}, columns.map((column) => el("td", { ...kind(column), ...label(column) }, el("div", {}, column.cell(row)))));
  const none = el("tr", {}, el("td", { class: "empty", colspan: columns.length }, empty));
  const head = el("thead", {}, el("tr", {}, columns.map((column) => el("th", kind(column), column.title, column.note && el("small", {}, column.note)))));
  return el("div", { class: "scroll" }, el("table", {}, head, el("tbody", {}, rows.length ? rows.map(line) : none)));
}

/**
 * A section that shows one page of a long list, with a search box.
 * `load({offset, limit, search})` gives {total, items}. Call `refresh()` to fill it, and `restart()` for another list.
 */
export function pagedTable({ title, columns, load, empty, limit = 25 }) {
  let offset = 0;
  let latest = 0;
  const move = (step) => () => {
    offset = Math.max(0, offset + step);
    refresh().catch(report);
  };
  const heading = el("h2", {}, title);
  const search = el("input", { type: "search", placeholder: "Search", "aria-label": `Search ${title}` });
  const [rows, range] = [el("div"), el("span")];
  const previous = el("button", { click: move(-limit) }, "Previous");
  const next = el("button", { click: move(limit) }, "Next");
  const pager = el("div", { class: "pager", hidden: true }, range, previous, next);
  search.addEventListener("input", move(-Infinity));

  async function refresh() {
    const mine = ++latest;
    const { total, items } = await load({ offset, limit, search: search.value });
    if (mine !== latest) return; // a later call has overtaken this one
    if (offset && offset >= total) return move(-limit)();
    show(rows, table(columns, items, search.value ? "Nothing matches." : empty));
    show(range, `${(offset + 1).toLocaleString()}–${(offset + items.length).toLocaleString()} of ${total.toLocaleString()}`);
    pager.hidden = total <= limit;
    previous.disabled = offset === 0;
    next.disabled = offset + limit >= total;
  }

  function restart(newTitle = title) {
    show(heading, newTitle);
    offset = 0;
    search.value = "";
  }

  return { element: el("section", {}, el("header", {}, heading, search), rows, pager), refresh, restart };
}

/** A paged table of a list that is already here. `text` gives what the search looks at in a row. */
export function localTable(id, rows, { text = (row) => JSON.stringify(Object.values(row)), ...options }) {
  const load = ({ offset, limit, search }) => {
    const found = search ? rows().filter((row) => text(row).toLowerCase().includes(search.toLowerCase())) : rows();
    return { total: found.length, items: found.slice(offset, offset + limit) };
  };
  const paged = pagedTable({ limit: 10, load, ...options });
  paged.element.id = id;
  return paged;
}

/** Shows an error in the page's .alert, or with none hides it. */
export function report(error) {
  const alert = document.querySelector(".alert");
  alert.hidden = !error;
  show(alert, error?.message);
}

/** Calls `refresh` now, and again every few seconds while the page can be seen. */
export async function keepFresh(refresh, seconds = 2) {
  for (let first = true; ; first = false) {
    if (first || !document.hidden) await refresh().then(() => report(null), report);
    await new Promise((resolve) => setTimeout(resolve, seconds * 1000));
  }
}
