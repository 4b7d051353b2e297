import { api, badge, el, few, show, sliceLabel, table } from "./console.js";

const TONES = { allowed: "good", "left out": "warn" };
const COLUMNS = [
  { title: "Slice", cell: (row) => sliceLabel(row.name, row.snssai) },
  { title: "Outcome", cell: (row) => badge(row.outcome, TONES[row.outcome] ?? "bad") },
  { title: "Why", cell: (row) => row.reason },
  { title: "Available in", cell: (row) => few(row.availableIn, 20) },
];

function rendered({ procedure, tai, areas, status, refusal, slices, notes }) {
  const where = tai ? `in TA ${tai} (${areas.join(", ") || "in no area"})` : "with no TA";
  const verdict = el("p", {}, badge(String(status), refusal ? "bad" : "good"), ` ${procedure} ${where}`, refusal && `: ${refusal}`);
  return [verdict, slices.length > 0 && table(COLUMNS, slices), notes.length > 0 && el("p", { class: "muted" }, notes.join(" · "))];
}

export function answerForm(form, output) {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const fields = Object.fromEntries(new FormData(form));
    const body = fields.url ? { url: fields.url } : fields;
    const failed = (error) => el("p", {}, badge("not understood", "bad"), " ", error.message);
    show(output, await api("admin/v1/explain", { method: "POST", body }).then(rendered, failed));
  });
}
