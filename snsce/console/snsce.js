import { api, badge, el, keepFresh, pagedTable, report, show, snssaiText, table } from "./console.js";

const PEERS = { store: "Store", nef: "NEF", nssf: "NSSF" };
const TONES = { delivered: "good", accepted: "info", pending: "warn", failed: "bad", revoked: "bad" };

let sliceNames = new Map();
let chosen = null;

function slice(snssai) {
  if (!snssai) return el("span", { class: "muted" }, "none");
  const text = snssaiText(snssai);
  return [sliceNames.get(text), " ", el("code", { class: "muted" }, text)];
}

function count(title, member) {
  return { title, number: true, cell: (row) => row[member].toLocaleString() };
}

function listOf(name) {
  return (page) => api(`admin/v1/services/${encodeURIComponent(chosen)}/${name}?${new URLSearchParams(page)}`);
}

function inForce(ue) {
  const differs = ue.sliceInForce && snssaiText(ue.sliceInForce) !== snssaiText(ue.requestedSlice);
  return [slice(ue.sliceInForce), differs && [" ", badge("differs", "warn")]];
}

const configurations = pagedTable({
  title: "Configurations",
  load: listOf("configurations"),
  empty: "No application has asked for a slice.",
  limit: 10,
  columns: [
    { title: "Configuration", cell: (row) => row.id },
    { title: "Requested slice", cell: (row) => slice(row.requestedSlice) },
    count("UEs", "ueCount"),
    { title: "Group", cell: (row) => row.group },
    { title: "Cause", cell: (row) => row.cause },
    { title: "Sender", cell: (row) => row.by },
  ],
});

const ues = pagedTable({
  title: "UEs",
  load: listOf("ues"),
  empty: "No UE has guidance.",
  columns: [
    { title: "UE", cell: (row) => row.name },
    { title: "GPSI", cell: (row) => el("code", {}, row.gpsi) },
    { title: "Configuration", cell: (row) => row.configuration },
    { title: "Requested slice", cell: (row) => slice(row.requestedSlice) },
    { title: "Slice in force", cell: inForce },
    { title: "State", cell: (row) => [badge(row.state, TONES[row.state]), " ", el("span", { class: "muted" }, row.reason)] },
  ],
});

function choose(id) {
  chosen = id;
  configurations.restart(`Configurations of ${id}`);
  ues.restart(`UEs of ${id}`);
}

function serviceButton({ id }) {
  const click = () => {
    choose(id);
    refresh().catch(report);
  };
  return el("button", { class: "link", "aria-pressed": String(id === chosen), click }, id);
}

const SERVICE_COLUMNS = [
  { title: "Service", cell: serviceButton },
  { title: "May use", cell: (row) => row.slices.join(", ") },
  count("Configurations", "configurations"),
  count("UEs", "ues"),
  { title: "Refused", number: true, cell: (row) => (row.refused ? badge(row.refused.toLocaleString(), "bad") : "0") },
];

const SLICE_COLUMNS = [
  { title: "Slice", cell: (row) => slice(row.snssai) },
  { title: "State", cell: (row) => (row.inService ? badge("in service", "good") : badge("disabled", "bad")) },
  { title: "Replaced by", cell: (row) => !row.inService && slice(row.alternative) },
];

function peerTile(peer) {
  const state = peer.up ? badge("up", "good") : badge("down", "bad");
  return el("div", { class: "tile" }, el("h3", {}, PEERS[peer.name], state), el("p", {}, peer.trouble ?? peer.address));
}

async function refresh() {
  const { peers, slices, services } = await api("admin/v1/status");
  sliceNames = new Map(slices.map((entry) => [snssaiText(entry.snssai), entry.name]));
  if (!services.some(({ id }) => id === chosen)) choose(services[0]?.id);
  show(document.getElementById("peers"), peers.map(peerTile));
  show(document.getElementById("services"), table(SERVICE_COLUMNS, services, "The file has no service."));
  show(document.getElementById("slices"), table(SLICE_COLUMNS, slices));
  configurations.element.hidden = ues.element.hidden = !chosen;
  if (chosen) await Promise.all([configurations.refresh(), ues.refresh()]);
}

document.querySelector("main").append(configurations.element, ues.element);
keepFresh(refresh);
