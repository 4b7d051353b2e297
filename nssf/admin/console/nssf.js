import { queryChart } from "./chart.js";
import { api, badge, el, few, keepFresh, localTable, report, show, showNotices, sliceLabel, tile } from "./console.js";
import { answerForm } from "./explain.js";

const AREAS_SHOWN = 6;
const CELLS = {
  available: ["available", "good"],
  restricted: ["restricted", "info"],
  partly: ["some TAs", "warn"],
  "no-instance": ["no instance", "warn"],
  "no-amf": ["no AMF", "warn"],
  "no-instance": ["no instance", "bad"],
  disabled: ["disabled", "bad"],
  dormant: ["outside its window", ""],
};
const DELIVERY_TONES = { current: "good", sending: "info", failing: "bad" };

let status = { slices: [], amfs: [], subscriptions: [], consumers: [] };
let queries = { slices: {} };
let snssais = new Map();
let refusals = [];
let map = { total: 0, areas: [], cells: {} };
let firstArea = 0;
let latest = 0;

const code = (text) => el("code", {}, text);
const time = (text) => text && new Date(text).toLocaleString();
const named = (name) => sliceLabel(name, snssais.get(name));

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
  const enable = toggle({}, state === "congested" ? "End congestion" : "Enable", "slice", name, true);
  return [!["enabled", "dormant"].includes(state) && enable, " ", state !== "disabled" && toggle({}, "Disable", "slice", name, false)];
}

function instanceToggle({ id, disabled, failure, load }) {
  const off = disabled || Boolean(failure);
  return toggle({ class: off ? "instance off" : "instance" }, load == null ? id : `${id}, ${load}%`, "instance", id, off);
}

function areaColumn(area, index) {
  const cell = ({ name }) => {
    const look = CELLS[map.cells[name]?.[index]];
    return look ? badge(...look) : el("span", { class: "muted", title: "not offered" }, "–");
  };
  return { title: area, note: map.tacs[index], cell };
}

// The columns in between are the areas that are shown now.
const sliceColumns = [
  { title: "Slice", cell: (row) => [named(row.name), row.decisions.map((text) => el("span", { class: "decision" }, text))] },
  { title: "Queries", note: "last 5 minutes", cell: (row) => queryChart(Object.hasOwn(queries.slices, row.name) && queries.slices[row.name]) },
  { title: "Instances", cell: (row) => row.instances.map(instanceToggle) },
  { title: "", number: true, cell: sliceToggle },
];
const slices = localTable("map", () => status.slices, { title: "Slices by area", columns: sliceColumns, limit: 15 });

const moveAreas = (step) => () => {
  firstArea = Math.max(0, firstArea + step);
  refresh().catch(report);
};
const areaSearch = el("input", { type: "search", placeholder: "Find an area or TAC", "aria-label": "Find an area", input: moveAreas(-Infinity) });
const earlier = el("button", { "aria-label": "Previous areas", click: moveAreas(-AREAS_SHOWN) }, "‹");
const later = el("button", { "aria-label": "Next areas", click: moveAreas(AREAS_SHOWN) }, "›");
const areaRange = el("span");
const areaPager = el("div", { class: "areas" }, areaRange, earlier, later, areaSearch);
slices.element.querySelector("h2").after(areaPager);

const dropButton = ({ id }) =>
  action({ "aria-label": `drop the report of ${id}` }, "Drop", `Forget what ${id} has reported?`, `reports/${id}`, { method: "DELETE" });

const consumers = localTable("consumers", () => status.consumers, {
  title: "Consumers",
  empty: "No function has asked this NSSF since it started. Some AMFs ask only when they set up a PDU session.",
  limit: 5,
  columns: [
    { title: "Consumer", cell: (row) => code(row.nfId) },
    { title: "Type", cell: (row) => row.nfType },
    { title: "User agent", cell: (row) => row.userAgent },
    { title: "Queries", number: true, cell: (row) => row.queries.toLocaleString() },
    { title: "Last query", cell: (row) => time(row.lastQuery) },
  ],
});

const lists = [
  localTable("refusals", () => refusals, {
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
  localTable("amfs", () => status.amfs, {
    title: "AMFs and their reports",
    empty: "No AMF has reported.",
    columns: [
      { title: "AMF", cell: (row) => [code(row.id), row.suspended && [" ", badge("suspended", "bad")]] },
      { title: "Set", cell: (row) => row.amfSet },
      { title: "TAs", number: true, cell: (row) => row.tas.toLocaleString() },
      { title: "Slices", cell: (row) => few(row.slices.map(named)) },
      { title: "Reported", cell: (row) => time(row.updated) },
      { title: "", number: true, cell: dropButton },
    ],
  }),
  localTable("subscriptions", () => status.subscriptions, {
    title: "Subscriptions",
    empty: "Nobody has subscribed.",
    columns: [
      { title: "Callback", cell: (row) => el("code", { title: `subscription ${row.id}` }, row.callback) },
      { title: "Events", cell: (row) => row.events.map((name) => name.replace(/^SNSSAI_|_REPORT$/g, "").replaceAll("_", " ").toLowerCase()).join(", ") },
      { title: "Delivery", cell: (row) => [badge(row.state, DELIVERY_TONES[row.state]), " ", el("span", { class: "muted" }, row.error)] },
      { title: "Last notified", cell: (row) => time(row.delivered) },
      { title: "Expires", cell: (row) => time(row.expiry) },
    ],
  }),
];

function nrfTile() {
  if (!status.nrfs.length) return tile("NRF", badge("none"), "No NRF is configured.");
  const state = status.nrf === "registered" ? badge("registered", "good") : badge("not registered", "bad");
  return tile("NRF", state, few(status.nrfs.map(({ location, state }) => (state === "registered" ? location : `${location}: ${state}`))));
}

function consumerTile() {
  const [latest] = status.consumers;
  if (!latest) return tile("Consumers", badge("none yet", "warn"), "Nobody has asked.");
  return tile("Consumers", badge(status.consumers.length.toLocaleString(), "good"), `Last query ${time(latest.lastQuery)}`);
}

function tiles() {
  const out = status.slices.filter(({ state }) => !["enabled", "dormant"].includes(state)).length;
  const failing = status.subscriptions.filter(({ state }) => state === "failing").length;
  const subscribers = failing ? badge(`${failing} failing`, "bad") : status.subscriptions.length ? badge("none failing", "good") : badge("none");
  return [
    tile("Slices", out ? badge(`${out} impaired`, "bad") : badge("in service", "good"), `${status.slices.length.toLocaleString()} in `, few(status.plmns), status.webui && `. Web console: ${status.webui}`),
    consumerTile(),
    nrfTile(),
    tile("Subscribers", subscribers, `${status.subscriptions.length.toLocaleString()} subscribed`),
    tile("Store", status.storeAvailable ? badge("up", "good") : badge("down", "bad"), status.store.split("/").pop()),
  ];
}

async function refresh() {
  const mine = ++latest;
  const areas = new URLSearchParams({ search: areaSearch.value, offset: firstArea, limit: AREAS_SHOWN });
  const answers = await Promise.all(["status", "refusals", "queries", `map?${areas}`].map((path) => api(`admin/v1/${path}`)));
  if (mine !== latest) return;
  [status, refusals, queries, map] = answers;
  snssais = new Map(status.slices.map(({ name, snssai }) => [name, snssai]));
  showNotices(status.file, status.selfHealing?.warnings);
  sliceColumns.splice(1, sliceColumns.length - 4, ...map.areas.map(areaColumn));
  areaPager.hidden = map.total <= AREAS_SHOWN && !areaSearch.value && !firstArea;
  show(areaRange, map.areas.length ? `Areas ${firstArea + 1}–${firstArea + map.areas.length} of ${map.total.toLocaleString()}` : "No such area");
  earlier.disabled = firstArea === 0;
  later.disabled = firstArea + AREAS_SHOWN >= map.total;
  show(document.getElementById("tiles"), tiles());
  await Promise.all([slices, consumers, ...lists].map((each) => each.refresh()));
}

document.getElementById("explain").before(slices.element, consumers.element);
document.querySelector("main").append(...lists.map((each) => each.element));
answerForm(document.querySelector("#explain form"), document.getElementById("explanation"));
keepFresh(refresh, 3);
