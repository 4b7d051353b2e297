import { api, badge, el, few, keepFresh, localTable, pagedTable, report, show, showNotices, sliceLabel, snssaiText, tile } from "./console.js";

const PEERS = { store: "Store", nef: "NEF", nssf: "NSSF" };
const TONES = { delivered: "good", accepted: "info", pending: "warn", failed: "bad", revoked: "bad", unavailable: "bad" };

let status = { services: [], slices: [] };
let sliceNames = new Map();
let snssais = new Map();
let chosen = null;

function slice(snssai) {
  if (!snssai) return el("span", { class: "muted" }, "none");
  const text = snssaiText(snssai);
  return sliceLabel(sliceNames.get(text), text);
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
  { title: "May use", cell: (row) => few(row.slices.map((name) => slice(snssais.get(name))), 3) },
  count("Configurations", "configurations"),
  count("UEs", "ues"),
  { title: "Refused", number: true, cell: (row) => (row.refused ? badge(row.refused.toLocaleString(), "bad") : "0") },
];

function sliceState({ inService, outsideWindow, congestedShare }) {
  if (!inService) return badge("out of service", "bad");
  if (outsideWindow) return badge("outside its window");
  return congestedShare ? badge(`congested, ${congestedShare}% moved`, "warn") : badge("in service", "good");
}

const SLICE_COLUMNS = [
  { title: "Slice", cell: (row) => slice(row.snssai) },
  { title: "State", cell: sliceState },
  { title: "Replaced by", cell: (row) => (row.alternative || !row.inService) && slice(row.alternative) },
];

const overview = [
  localTable("services", () => status.services, { title: "Services", columns: SERVICE_COLUMNS, empty: "The file has no service." }),
  localTable("slices", () => status.slices, { title: "Slices", columns: SLICE_COLUMNS, text: (row) => `${row.name} ${snssaiText(row.snssai)}` }),
];

function peerTile(peer) {
  return tile(PEERS[peer.name], peer.up ? badge("up", "good") : badge("down", "bad"), peer.trouble ?? peer.address);
}

async function refresh() {
  status = await api("admin/v1/status");
  const { peers, slices, services, file, formerNefs = [] } = status;
  sliceNames = new Map(slices.map((entry) => [snssaiText(entry.snssai), entry.name]));
  snssais = new Map(slices.map((entry) => [entry.name, entry.snssai]));
  if (!services.some(({ id }) => id === chosen)) choose(services[0]?.id);
  showNotices(file, formerNefs.map((nef) => `Guidance is still to be removed from the former NEF ${nef}.`));
  show(document.getElementById("peers"), peers.map(peerTile));
  await Promise.all(overview.map((each) => each.refresh()));
  configurations.element.hidden = ues.element.hidden = !chosen;
  if (chosen) await Promise.all([configurations.refresh(), ues.refresh()]);
}

document.getElementById("overview").append(...overview.map((each) => each.element));
document.querySelector("main").append(configurations.element, ues.element);
keepFresh(refresh);
