// The crew page: takes trucks from the live stream and shows the view that the address names.

import { get } from "./api.js";
import { age, choices, due, inPlay, mine, session, wanted, watched } from "./choices.js";
import { $, say } from "./dom.js";
import { offerStations, search, showHistory, updateHistory } from "./history.js";
import { TruckList } from "./list.js";
import { follow } from "./live.js";
import "./setup.js";
import { listening, ring } from "./sound.js";
import { showWarnings, showWatching, stations } from "./stations.js";

const KEPT = 300;
const SHOWN = 60;
const SOUND_SECONDS = 300; // as for push alerts
const STATES = {
  connecting: ["Connecting"],
  live: ["Live"],
  lost: ["Not live", "No connection: trucks are not arriving. Trying again…"],
  no_broker: ["Not live", "The server has lost its feed: trucks are not arriving."],
  no_worker: ["Not live", "Screening has stopped: trucks are passing unseen."],
  no_history: ["Not live", "The server cannot keep violations: they are not reaching this page."],
};
const NOT_PAGING = "Push alerts are held up: watch this page.";

const violations = new Map();
const others = new Map();
const linkedId = location.pathname.match(/^\/trucks\/([^/]+)$/)?.[1];
let linked; // the truck that the address names
let unseen = []; // alerts that have not been on the screen yet
let stopFollowing;
let drawTimer;

const urgent = (truck) => truck.alert && inPlay(truck) && truck.stop?.status !== "done";
const lists = {
  violations: new TruckList($("#violation-list"), (truck) => mine(truck) || urgent(truck)),
  traffic: new TruckList($("#traffic-list")),
  truck: new TruckList($("#truck"), () => true),
};

const newestFirst = (trucks) => [...trucks].sort((a, b) => Date.parse(b.passed) - Date.parse(a.passed));

/** The officer's own trucks; then the alerts that can still be caught, next to arrive first; then the rest. */
function inOrderOfNeed() {
  const shown = newestFirst(violations.values()).filter((truck) => mine(truck) || wanted(truck));
  const coming = shown.filter(urgent).sort((a, b) => (due(a) ?? age(a)) - (due(b) ?? age(b)));
  return [...new Set([...shown.filter(mine), ...coming, ...shown])].slice(0, SHOWN);
}

function draw() {
  drawTimer = null;
  for (const kept of [violations, others]) {
    for (const truck of newestFirst(kept.values()).slice(KEPT)) if (!mine(truck)) kept.delete(truck.id);
  }
  const needed = inOrderOfNeed();
  const passing = newestFirst([...violations.values(), ...others.values()].filter(watched));
  lists.violations.show(needed);
  lists.traffic.show(passing.slice(0, SHOWN));
  lists.truck.show(linked ? [linked] : []);
  showHistory();
  showWatching(passing.length ? age(passing[0]) : Infinity);
  const alerts = needed.filter(urgent).length;
  $("#calm").hidden = alerts > 0 || needed.some(mine) || $("#state").dataset.state !== "live";
  $("#no-traffic").hidden = passing.length > 0;
  document.title = alerts ? `(${alerts}) Alert · wim` : "wim";

  unseen = needed.filter(urgent).map(({ id }) => id).filter((id) => unseen.includes(id) && id !== linkedId && !onScreen(id));
  say($("#new-alert"), unseen.length && `▲ ${unseen.length} new`);
}

const redraw = () => (drawTimer ??= setTimeout(draw, 50));

function onScreen(id) {
  const { top, height } = lists.violations.elementOf(id).getBoundingClientRect();
  return height > 0 && top > 0 && top < innerHeight - 160;
}

function takeViolation(truck) {
  const known = violations.get(truck.id);
  const free = !truck.stop || truck.stop.status === "released";
  if (!known && free && truck.alert && wanted(truck) && (inPlay(truck) || age(truck) < SOUND_SECONDS)) {
    ring();
    unseen.push(truck.id);
    say($("#spoken"), `Alert. ${truck.summary}`);
  }
  // The answer to a claim can come after later news of the same truck.
  if (Date.parse(known?.stop?.time) > Date.parse(truck.stop?.time)) return;
  violations.set(truck.id, truck);
  if (truck.id === linkedId) link(truck);
  updateHistory(truck);
  redraw();
}

function link(truck) {
  linked = truck;
  say($("#missing"), "");
  redraw();
}

function showState(state, pagingStalled) {
  const [label, outage] = STATES[state];
  $("#state").dataset.state = state;
  say($("#state"), label);
  say($("#outage"), outage ?? (pagingStalled ? NOT_PAGING : undefined));
  redraw();
}

function connect() {
  stopFollowing?.();
  showState("connecting");
  stopFollowing = follow(linkedId ? [] : choices.stations, {
    violation: takeViolation,
    truck(truck) {
      others.set(truck.id, truck);
      redraw();
    },
    status({ feed, officer, paging_stalled }) {
      session.officer = officer;
      showState(feed, paging_stalled);
    },
    stations(list) {
      stations.clear();
      for (const station of list) stations.set(station.id, station);
      showWarnings();
      offerStations();
    },
    fresh() {
      if (linkedId) get(`/api/trucks/${linkedId}`).then(link, (error) => linked || say($("#missing"), error.message));
    },
    lost: () => showState("lost"),
  });
}

function showView() {
  const view = linkedId ? "truck" : (location.hash.match(/^#(traffic|history)$/)?.[1] ?? "violations");
  document.body.dataset.view = view;
  for (const tab of document.querySelectorAll("nav a")) tab.ariaCurrent = tab.hash === `#${view}` ? "page" : null;
  if (view === "history") search();
}

function keepAwake() {
  if (!document.hidden) navigator.wakeLock?.request("screen").catch(() => {});
}

function reveal(id) {
  lists.violations.elementOf(id)?.scrollIntoView({ block: "start" });
}

addEventListener("hashchange", () => {
  showView();
  scrollTo(0, 0);
});
addEventListener("stop", ({ detail: truck }) => {
  takeViolation(truck);
  draw();
  if (mine(truck) && document.body.dataset.view === "violations") reveal(truck.id);
});
addEventListener("chosen", ({ detail: name }) => {
  if (name === "stations") connect();
  showWarnings();
  redraw();
});
document.addEventListener("visibilitychange", () => {
  keepAwake();
  // A browser has only six connections to a server, and each push alert opens another tab.
  if (document.hidden && !listening()) {
    stopFollowing?.();
    stopFollowing = null;
  } else if (!stopFollowing) connect();
});
$("#new-alert").addEventListener("click", () => {
  if (linkedId) return location.assign("/");
  history.replaceState(null, "", "/#violations");
  showView();
  reveal(unseen[0]);
});

showView();
connect();
keepAwake();
setInterval(redraw, 1000);
