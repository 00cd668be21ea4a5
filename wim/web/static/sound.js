// The alert's sound. A browser plays nothing until the page has been touched, so the button says which it is.

import { choices, choose } from "./choices.js";
import { $ } from "./dom.js";

const button = $("#sound");
const RING_SECONDS = 1.2;
let audio;
let busyUntil = 0;

export const listening = () => !choices.muted && audio?.state === "running";

/** Two rising notes, twice. Of alerts that come together, one waits its turn and the rest share that. */
export function ring() {
  if (!listening() || busyUntil - audio.currentTime > RING_SECONDS) return;
  const first = Math.max(audio.currentTime, busyUntil);
  busyUntil = first + RING_SECONDS;
  [880, 1320, 880, 1320].forEach((frequency, note) => {
    const start = first + note * 0.18;
    const [tone, volume] = [new OscillatorNode(audio, { frequency, type: "triangle" }), new GainNode(audio)];
    volume.gain.setValueAtTime(0.9, start).exponentialRampToValueAtTime(0.05, start + 0.17);
    tone.connect(volume).connect(audio.destination);
    tone.start(start);
    tone.stop(start + 0.17);
  });
  navigator.vibrate?.([200, 100, 200]);
}

function show() {
  button.textContent = listening() ? "♪ Sound on" : choices.muted ? "Muted" : "Tap for sound";
  button.classList.toggle("wanting", !listening() && !choices.muted);
}

async function unlock() {
  if (navigator.audioSession) navigator.audioSession.type = "playback"; // or an iPhone's silent switch mutes it
  audio ??= Object.assign(new AudioContext(), { onstatechange: show });
  await audio.resume();
  show();
}

button.addEventListener("click", async (event) => {
  event.stopPropagation();
  choose({ muted: listening() });
  await unlock();
  ring(); // so that the officer can set the volume
});
addEventListener("click", () => choices.muted || listening() || unlock());
show();
