// Keeps the page in step with the server. The address names the view: #CHARGER or #CHARGER/RUN.

import { api, useToken } from "./api.js";
import { showCharger } from "./charger.js";
import { showFleet, showSparklines } from "./fleet.js";
import { plotsReady } from "./plots.js";
import { openRun, refresh, setHeard } from "./run.js";
import { $, isStale, notice, put, sentence } from "./text.js";

const chargers = new Map();
let version = 0;
let link = null;
let openId = null;

function show() {
  const open = chargers.get(openId);
  showFleet([...chargers.values()], openId);
  showCharger(open, link);
  setHeard(Boolean(open) && !isStale(open));
}

async function poll() {
  try {
    const answer = await api(`chargers?since=${version}`);
    if (!version) chargers.clear();
    for (const charger of answer.chargers) chargers.set(charger.id, { ...charger, at: performance.now() });
    ({ version, link } = answer);
    $("#login").close();
    $("#empty").hidden = chargers.size > 0;
    put($("#link"), link ? `Recording from ${link.name}` : "Viewing a recording");
    notice($("#banner"), sentence(link?.problem));
  } catch (error) {
    version = 0; // the server may come back with another recording
    for (const charger of chargers.values()) charger.unreachable = true;
    notice($("#banner"), error.status !== 401 && `${sentence(error.message)} Nothing here is live.`);
    if (error.status === 401 && !$("#login").open) $("#login").showModal();
  }
  show();
}

async function sparklines() {
  if (version) await api("sparklines").then(showSparklines, console.warn);
}

function route() {
  const [, token] = location.hash.match(/^#token=(.*)/) ?? [];
  if (token) {
    useToken(token);
    history.replaceState(null, "", location.pathname);
  }
  const [, id = null, run] = location.hash.match(/^#([\w-]+)(?:\/(\d+))?$/) ?? [];
  openId = id;
  show();
  openRun(id, run ? Number(run) : null);
  scrollTo(0, 0);
}

async function every(ms, task) {
  for (;;) {
    await task();
    await new Promise((resolve) => setTimeout(resolve, ms));
  }
}

$("#login form").onsubmit = (event) => {
  event.preventDefault();
  useToken(event.target.elements.token.value);
  event.target.reset();
};
$("#filter").oninput = show;
addEventListener("hashchange", route);
document.addEventListener("visibilitychange", show);
route();
await poll();
every(250, poll); // even in a hidden tab, whose title tells of faults
setInterval(show, 1000); // readings must age even while a request hangs
every(400, () => document.hidden || refresh());
every(4000, () => document.hidden || sparklines());
setTimeout(() => plotsReady().catch(console.warn), 500); // after the cards are up, and before a plot is wanted
