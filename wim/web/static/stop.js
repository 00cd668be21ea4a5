// Claiming a truck, and the form for what the stop found.

import { post } from "./api.js";
import { me } from "./choices.js";
import { $, chip, html, notice, say } from "./dom.js";
import { OUTCOMES, kind, number } from "./words.js";

const dialog = $("#stop");
const form = $("form", dialog);
let stopped;

async function send(truck, request) {
  const detail = await post(`/api/trucks/${encodeURIComponent(truck.id)}/stop`, { officer: me(), ...request });
  dispatchEvent(new CustomEvent("stop", { detail }));
}

const tell = (error) => notice(error.message);

export const claim = (truck) => send(truck, { status: "claimed" }).catch(tell);

export const release = (truck) => send(truck, { status: "released" }).catch(tell);

export function recordStop(truck) {
  const { record, stop } = truck;
  const again = truck.id === stopped?.id; // closed by mistake: what was typed is still there
  stopped = truck;
  if (!again) {
    say($("#stop-truck"), [record.plate, kind(truck), `${number(truck.gross_lb)} lb in motion`].filter(Boolean).join(" · "));
    $("#outcomes .chips").replaceChildren(
      ...Object.entries(OUTCOMES).map(([value, label]) =>
        chip({ type: "radio", name: "outcome", value, required: true, checked: value === stop?.outcome }, label),
      ),
    );
    $(".axles", form).replaceChildren(
      ...record.weights_lb.map((_, axle) => pounds(`Axle ${axle + 1}`, "axle", 100, 100000, stop?.static_weights_lb?.[axle])),
      pounds("Gross", "gross", 1000, 4000000, stop?.static_gross_lb),
    );
    form.elements.note.value = stop?.note ?? "";
  }
  adjust();
  dialog.showModal();
}

const pounds = (label, name, min, max, value) =>
  html("label", {}, label, html("input", { type: "number", inputmode: "numeric", name, min, max, value }));

const axles = () => [...form.querySelectorAll("[name=axle]")];

/** One axle's weight calls for them all, and the gross is then their sum. */
function adjust() {
  const { gross, outcome } = form.elements;
  const byAxle = axles().some(({ value }) => value);
  for (const axle of axles()) axle.required = byAxle;
  if (byAxle || gross.readOnly) gross.value = axles().reduce((sum, { value }) => sum + Number(value), 0) || "";
  gross.readOnly = byAxle;
  $("#scale").disabled = $("#scale").hidden = outcome.value === "not_stopped";
  say($("#stop-error"), "");
}

form.addEventListener("input", adjust);
$("#stop-cancel").addEventListener("click", () => dialog.close());
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const entered = new FormData(form);
  const weights = entered.getAll("axle").filter(Boolean).map(Number);
  $(".primary", form).disabled = true;
  try {
    await send(stopped, {
      status: "done",
      outcome: entered.get("outcome"),
      static_weights_lb: weights.length ? weights : null,
      static_gross_lb: Number(entered.get("gross")) || null,
      note: entered.get("note").trim() || null,
    });
    stopped = null;
    dialog.close();
  } catch (error) {
    say($("#stop-error"), `Not saved. ${error.message}`);
  }
  $(".primary", form).disabled = false;
});
