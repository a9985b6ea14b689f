// Draws the scene that Python sends, large, and sends keys and clicks back. It knows no protocol.

import { button, div, download, element, SAVED_FORMS, span } from "../elements.js";

const MILLISECONDS_PER_STEP = 1100;
const TRAVEL = { duration: 450, easing: "ease-in-out" };
const LANE_HEIGHT = 46;
const MARKS = { commit: "committed", abort: "aborted", doubt: "open" };
const LARGEST_ZOOM = 2.2;
const isStill = matchMedia("(prefers-reduced-motion: reduce)").matches;
const root = document.documentElement;
root.dataset.theme = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";

let scene = null;
let timer = null;
let queue = Promise.resolve(); // a clicker can be quicker than the answers

function send(command, then = () => {}) {
  queue = queue.then(async () => {
    try {
      const reply = await fetch(location.href, { method: "POST", body: JSON.stringify(command) });
      draw(await reply.json(), command);
      then();
    } catch {
      say("The demo has stopped. Start it again with dtx demo.");
    }
  });
}

function byHand(command) {
  clearTimeout(timer);
  timer = null;
  send(command);
}

function findABreak() {
  clearTimeout(timer);
  say("The checker is looking for a way to break this…");
  const playOn = () => {
    if (timer === null || !scene.panes.some((pane) => pane.hasFuture)) return;
    timer = setTimeout(() => send({ do: "next", isPlaying: true }, playOn), MILLISECONDS_PER_STEP);
  };
  timer = 0;
  send({ do: "break" }, playOn);
}

function say(text) {
  notice.textContent = text || "";
}

const toggleNotes = () => (notes.hidden = !notes.hidden);
const toggleTheme = () => (root.dataset.theme = root.dataset.theme === "dark" ? "light" : "dark");
const controls = {
  back: ["← Back", () => byHand({ do: "back" }), "ArrowLeft", "ArrowUp", "PageUp"],
  next: ["Next →", () => byHand({ do: "next" }), "ArrowRight", "ArrowDown", "PageDown"],
  reset: ["Reset (R)", () => byHand({ do: "reset" }), "r", "Home"],
  breaker: ["Find a way to break this (F)", findABreak, "f"],
  diagram: ["Diagram (D)", () => send({ do: "diagram" }), "d"],
  notes: ["Notes (N)", toggleNotes, "n"],
  theme: ["Theme (T)", toggleTheme, "t"],
};
const buttons = Object.fromEntries(
  Object.entries(controls).map(([name, [text, act]]) => [name, button(text, act)]),
);
document.onkeydown = (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("select")) return;
  const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  const [name, control] = Object.entries(controls).find(([, [, , ...keys]]) => keys.includes(key)) ?? [];
  if (!control || buttons[name].hidden) return;
  event.preventDefault();
  control[1]();
};

const title = element("h1", {});
const counter = span("counter");
const panes = element("main", {});
const card = element("div", { className: "card", role: "status" });
const notice = element("div", { className: "notice", role: "status" });
const notes = element("aside", { hidden: true });
const save = element("select", { ariaLabel: "Save as" });
save.onchange = () => {
  const [pane, ending] = JSON.parse(save.value);
  save.value = "";
  save.blur(); // or the clicker's next key would pick another form
  send({ do: "save", pane, ending });
};
document.body.append(
  element("header", {}, title, counter),
  panes,
  card,
  notice,
  notes,
  element("footer", {}, Object.values(buttons), save),
);

const withoutFields = (label) => label.replace(/\(.*/, "");

function siteCard(site, pane) {
  const isDown = site.phase === "down";
  const verb = isDown ? "Restart" : "Crash";
  const records = [
    ...site.forced.map((record) => span("record forced", withoutFields(record))),
    ...site.tail.map((record) => span("record", `${withoutFields(record)} (unforced)`)),
  ];
  const face = button("", () => byHand({ do: verb.toLowerCase(), site: site.name, pane }), {
    name: `${verb} ${site.name}`,
    className: `site ${site.phase}`,
  });
  face.title = `Click to ${verb.toLowerCase()} ${site.name}`;
  const badges = [
    ...site.decisions.map((outcome) => span(`badge dtx-paper ${outcome}`, outcome)),
    ...site.subtransactions.map(([name, fate]) => span(`badge dtx-paper ${fate}`, `${name} ${MARKS[fate]}`)),
    site.inDoubt && span("badge dtx-paper doubt", site.inDoubt, span("locks", ", locks held")),
    site.isCutOff && span("badge cut", "cut off"),
  ];
  const parts = [
    element("strong", {}, site.name),
    site.state !== "running" && span("state", isDown ? "✕ down" : site.state),
    div("badges", badges),
    div("log", records.reverse()),
  ];
  face.append(...parts.filter(Boolean));
  const timeOut = button("time out", () => byHand({ do: "timeout", site: site.name, pane }), {
    name: `Time out ${site.name}`,
    className: "timer",
    disabled: site.phase !== "up",
  });
  return div("column", face, timeOut);
}

// Each message has a lane of its own, from its sender's column to its receiver's.
function lane(message, view, pane) {
  const place = (name) => (100 * (view.sites.findIndex((site) => site.name === name) + 0.5)) / view.sites.length;
  const [from, to] = [place(message.from), place(message.to)];
  const act = (verb) => () => byHand({ do: verb, flight: message.flight, pane });
  const name = `${message.label} ${message.route}`;
  const word = withoutFields(message.label);
  const label = button(to < from ? `◀ ${word}` : `${word} ▶`, act("deliver"), { name: `Deliver ${name}` });
  label.title = `Deliver ${name}`;
  const chip = div("chip", label, button("✕", act("drop"), { name: `Drop ${name}` }));
  chip.style.left = `${(from + to) / 2}%`;
  const wire = div(`wire ${to < from ? "leftwards" : "rightwards"}`);
  Object.assign(wire.style, { left: `${Math.min(from, to)}%`, width: `${Math.abs(to - from)}%` });
  return Object.assign(div("lane", wire, chip), { chip, from, to, flight: message.flight });
}

function drawNetwork(network, view, pane, isForward) {
  const room = Math.max(1, Math.floor(network.clientHeight / LANE_HEIGHT));
  const lanes = [...network.querySelectorAll(".lane:not(.gone)")];
  const shown = view.messages.slice(0, view.messages.length > room ? room - 1 : room);
  const kept = [];
  for (const message of shown) {
    const same = lanes.find((old) => old.flight === message.flight && !kept.includes(old));
    kept.push(isForward && same ? same : { message });
  }
  for (const old of lanes.filter((old) => !kept.includes(old))) {
    if (!isForward || isStill || view.messages.some(({ flight }) => flight === old.flight)) {
      old.remove();
      continue;
    }
    old.classList.add("gone");
    old.inert = true;
    const end = view.last.arrived ? { left: `${old.to}%` } : { scale: 1.6, opacity: 0, rotate: "20deg" };
    old.chip.animate([end], TRAVEL).onfinish = () => old.remove();
  }
  const hasArrival = network.querySelector(".gone") !== null;
  const taken = new Set(kept.map((old) => old.row));
  for (const { message } of kept.filter((entry) => entry.message)) {
    const fresh = lane(message, view, pane);
    for (fresh.row = 0; taken.has(fresh.row); fresh.row++);
    taken.add(fresh.row);
    fresh.style.top = `${fresh.row * LANE_HEIGHT}px`;
    network.append(fresh);
    if (!isForward || isStill) continue;
    const timing = { ...TRAVEL, delay: hasArrival ? TRAVEL.duration : 0, fill: "backwards" };
    fresh.animate([{ opacity: 0 }, { opacity: 1, offset: 0.1 }, {}], timing);
    fresh.chip.animate([{ left: `${fresh.from}%` }, {}], timing);
  }
  const unseen = view.messages.length - shown.length;
  network.querySelector(".more").textContent = unseen ? `and ${unseen} more on their way` : "";
}

// Pictures come from Python with all text escaped. They are made as large as will fit.
function showPicture(frame, html) {
  const picture = Object.assign(div("picture"), { innerHTML: html });
  frame.replaceChildren(picture);
  const ratios = [frame.clientWidth / picture.offsetWidth, frame.clientHeight / picture.offsetHeight];
  picture.style.scale = Math.min(LARGEST_ZOOM, ...ratios);
}

function drawPane(section, view, pane, isForward) {
  const [name, sites, network, frame, caption, told, status] = section.children;
  const picture = view.picture ?? (view.diagram && `<div class="dtx-paper">${view.diagram}</div>`);
  name.textContent = view.title ?? "";
  sites.hidden = network.hidden = Boolean(picture);
  frame.hidden = !picture;
  const headline = scene.position === 0 && view.reading?.length ? `${view.reading[0]} Press N for more.` : "";
  caption.textContent = [headline, view.caption].filter(Boolean).join(" ");
  told.textContent = view.told || "Press → to begin.";
  const isNews = view.alarm || view.statusIsAnEnding;
  status.textContent = view.alarm ? `✕ ${view.alarm[1]}` : isNews && view.isOver ? view.status : "";
  status.className = `status ${view.alarm ? "alarm dtx-paper" : ""}`;
  section.style.setProperty("--sites", view.sites?.length ?? 1);
  if (picture) return showPicture(frame, picture);
  sites.replaceChildren(...view.sites.map((site) => siteCard(site, pane)));
  network.querySelector(".lifelines").replaceChildren(...view.sites.map((site) => div(site.phase)));
  drawNetwork(network, view, pane, isForward);
}

function draw(next, command) {
  const isSameAct = scene?.act === next.act;
  const isForward = isSameAct && next.position >= scene.position && command.do !== "reset";
  const focused = document.activeElement.ariaLabel;
  scene = next;
  document.title = title.textContent = scene.title;
  counter.textContent = scene.counter;
  const reading = scene.panes[0].reading?.join("\n");
  notes.textContent = [scene.notes?.trim(), reading].filter(Boolean).join("\n\n") || "This demo has no notes.";
  card.textContent = scene.question || scene.answer;
  card.className = `card ${scene.question ? "question" : "answer"}`;
  if (!command.isPlaying) say(scene.notice);
  buttons.next.disabled = !scene.canGoOn;
  buttons.breaker.hidden = buttons.diagram.hidden = !scene.panes[0].sites;
  if (!isSameAct) {
    const parts = () => [
      element("h2", {}),
      div("sites"),
      div("network", div("lifelines"), div("more")),
      div("frame"),
      div("caption"),
      element("div", { className: "told", role: "status" }),
      element("div", { role: "alert" }),
    ];
    panes.replaceChildren(...scene.panes.map(() => element("section", {}, parts())));
    const forms = scene.panes.flatMap((view, pane) =>
      SAVED_FORMS.map(([ending, text]) => {
        const whose = scene.panes.length > 1 ? `${view.title}: ` : "";
        return element("option", { value: JSON.stringify([pane, ending]) }, whose + text);
      }),
    );
    save.replaceChildren(element("option", { value: "" }, "Save as…"), ...forms);
  }
  scene.panes.forEach((view, pane) => drawPane(panes.children[pane], view, pane, isForward));
  if (focused && document.activeElement === document.body) {
    const again = focused.replace(/^(Crash|Restart) /, "");
    [...panes.querySelectorAll("button")].find((each) => each.ariaLabel.endsWith(again))?.focus();
  }
  if (scene.file) download(scene.file.name, scene.file.text);
  document.body.dataset.drawn = Number(document.body.dataset.drawn ?? 0) + 1;
}

onresize = () => send({ do: "look" });
send({ do: "look" });
