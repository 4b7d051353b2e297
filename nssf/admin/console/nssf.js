import { api, badge, el, keepFresh, pagedTable, report, show } from "./console.js";
import { answerForm } from "./explain.js";

const AREAS_SHOWN = 6;
const CELLS = {
  available: ["available", "good"],
  restricted: ["restricted", "info"],
  partly: ["some TAs", "warn"],
  "no-instance": ["no instance", "warn"],
  "no-amf": ["no AMF", "warn"],
  disabled: ["disabled", "bad"],
  dormant: ["out of window", ""],
};
const DELIVERY_TONES = { current: "good", sending: "info", failing: "bad" };

let status = { slices: [], amfs: [], subscriptions: [] };
let refusals = [];
let map = { total: 0, areas: [], cells: {} };
let firstArea = 0;
let latest = 0;

const code = (text) => el("code", {}, text);
const time = (text) => text && new Date(text).toLocaleString();
const few = (names) => names.slice(0, 8).join(", ") + (names.length > 8 ? ` and ${names.length - 8} more` : "");

/** A section that pages and searches a list which is already here. */
function section(id, rows, options) {
  const load = ({ offset, limit, search }) => {
    const wanted = search.toLowerCase();
    const found = wanted ? rows().filter((row) => JSON.stringify(Object.values(row)).toLowerCase().includes(wanted)) : rows();
    return { total: found.length, items: found.slice(offset, offset + limit) };
  };
  const paged = pagedTable({ limit: 10, load, ...options });
  paged.element.id = id;
  return paged;
}

function action(attributes, label, question, path, request) {
  const click = () => (!question || confirm(question)) && api(`admin/v1/${path}`, request).then(refresh).catch(report);
  return el("button", { ...attributes, click }, label);
}

function toggle(attributes, label, kind, name, disabled) {
  const verb = disabled ? "enable" : "disable";
  const described = { ...attributes, "aria-label": `${verb} ${kind} ${name}`, title: `${verb} ${kind} ${name}` };
  const question = !disabled && `Take the ${kind} ${name} out of service?`;
  return action(described, label, question, verb, { method: "POST", body: { name, kind } });
}

function sliceToggle({ name, state }) {
  return toggle({}, state === "disabled" ? "Enable" : "Disable", "slice", name, state === "disabled");
}

function instanceToggle({ id, disabled }) {
  return toggle({ class: disabled ? "instance off" : "instance" }, id, "instance", id, disabled);
}

function areaColumn(area, index) {
  const cell = ({ name }) => {
    const look = CELLS[map.cells[name]?.[index]];
    return look ? badge(...look) : el("span", { class: "muted", title: "not offered" }, "–");
  };
  return { title: area, cell };
}

// The columns in between are the areas that are shown now.
const sliceColumns = [
  { title: "Slice", cell: (row) => [el("strong", {}, row.name), " ", el("code", { class: "muted" }, row.snssai)] },
  { title: "Instances", cell: (row) => row.instances.map(instanceToggle) },
  { title: "", number: true, cell: sliceToggle },
];
const slices = section("map", () => status.slices, { title: "Slices by area", columns: sliceColumns, limit: 15 });

const turnAreas = (step) => () => {
  firstArea = Math.max(0, firstArea + step);
  refresh().catch(report);
};
const areaSearch = el("input", { type: "search", placeholder: "Find an area", "aria-label": "Find an area", input: turnAreas(-Infinity) });
const earlier = el("button", { "aria-label": "Previous areas", click: turnAreas(-AREAS_SHOWN) }, "‹");
const later = el("button", { "aria-label": "Next areas", click: turnAreas(AREAS_SHOWN) }, "›");
const areaRange = el("span");
const areaPager = el("div", { class: "areas" }, areaRange, earlier, later, areaSearch);
slices.element.querySelector("h2").after(areaPager);

const dropButton = ({ id }) =>
  action({ "aria-label": `drop the report of ${id}` }, "Drop", `Forget what ${id} has reported?`, `reports/${id}`, { method: "DELETE" });

const lists = [
  section("refusals", () => refusals, {
    title: "Recent refusals",
    empty: "Nothing has been refused.",
    limit: 5,
    columns: [
      { title: "When", cell: (row) => time(row.time) },
      { title: "Procedure", cell: (row) => row.procedure },
      { title: "Answer", cell: (row) => badge(String(row.status), row.status === 200 ? "warn" : "bad") },
      { title: "Why", cell: (row) => row.reason },
      { title: "Consumer", cell: (row) => code(row.consumer) },
    ],
  }),
  section("amfs", () => status.amfs, {
    title: "AMFs and their reports",
    empty: "No AMF has reported.",
    columns: [
      { title: "AMF", cell: (row) => code(row.id) },
      { title: "Set", cell: (row) => row.amfSet },
      { title: "TAs", number: true, cell: (row) => row.tas.toLocaleString() },
      { title: "Slices", cell: (row) => few(row.slices) },
      { title: "Reported", cell: (row) => time(row.updated) },
      { title: "", number: true, cell: dropButton },
    ],
  }),
  section("subscriptions", () => status.subscriptions, {
    title: "Subscriptions",
    empty: "Nobody has subscribed.",
    columns: [
      { title: "Callback", cell: (row) => el("code", { title: `subscription ${row.id}` }, row.callback) },
      { title: "Events", cell: (row) => row.events.map((name) => name.replace(/^SNSSAI_|_REPORT$/g, "").replaceAll("_", " ").toLowerCase()).join(", ") },
      { title: "Delivery", cell: (row) => [badge(row.state, DELIVERY_TONES[row.state]), " ", el("span", { class: "muted" }, row.error)] },
      { title: "Last told", cell: (row) => time(row.delivered) },
      { title: "Expires", cell: (row) => time(row.expiry) },
    ],
  }),
];

function tiles() {
  const tile = (title, state, text) => el("div", { class: "tile" }, el("h3", {}, title, state), el("p", {}, text));
  const disabled = status.slices.filter(({ state }) => state === "disabled").length;
  const failing = status.subscriptions.filter(({ state }) => state === "failing").length;
  const nrf = { registered: [badge("registered", "good"), status.nrfs.map(({ location, state }) => (state === "registered" ? location : `${location}: ${state}`)).join("; ")], none: [badge("none"), "No NRF is configured"] };
  return [
    tile("Slices", disabled ? badge(`${disabled} disabled`, "bad") : badge("in service", "good"), `${status.slices.length} in ${few(status.plmns)}`),
    tile("NRF", ...(nrf[status.nrf] ?? [badge("not registered", "bad"), status.nrf])),
    tile("Subscribers", failing ? badge(`${failing} failing`, "bad") : badge("none failing", "good"), `${status.subscriptions.length} subscribed`),
    tile("Store", status.storeAvailable ? badge("up", "good") : badge("down", "bad"), status.store.split("/").pop()),
  ];
}

async function refresh() {
  const mine = ++latest;
  const areas = new URLSearchParams({ search: areaSearch.value, offset: firstArea, limit: AREAS_SHOWN });
  const answers = await Promise.all(["status", "refusals", `map?${areas}`].map((path) => api(`admin/v1/${path}`)));
  if (mine !== latest) return;
  [status, refusals, map] = answers;
  sliceColumns.splice(1, sliceColumns.length - 3, ...map.areas.map(areaColumn));
  areaPager.hidden = map.total <= AREAS_SHOWN && !areaSearch.value && !firstArea;
  show(areaRange, map.areas.length ? `Areas ${firstArea + 1}–${firstArea + map.areas.length} of ${map.total.toLocaleString()}` : "No such area");
  earlier.disabled = firstArea === 0;
  later.disabled = firstArea + AREAS_SHOWN >= map.total;
  show(document.getElementById("tiles"), tiles());
  await Promise.all([slices, ...lists].map((each) => each.refresh()));
}

document.getElementById("explain").before(slices.element);
document.querySelector("main").append(...lists.map((each) => each.element));
answerForm(document.querySelector("#explain form"), document.getElementById("explanation"));
keepFresh(refresh, 3);
