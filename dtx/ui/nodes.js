// Draws the scene that Python sends, and sends clicks back. It knows no protocol.

import { button, div, download, element, SAVED_FORMS, select, span } from "./elements.js";

const MILLISECONDS_PER_STEP = 650;

function siteCard(site, send) {
  const act = (text, command, options = {}) =>
    button(text, () => send({ ...command, site: site.name }), {
      name: `${text} ${site.name}`,
      refusal: site.refused[command.do],
      ...options,
    });
  const running = site.phase === "up";
  const controls = [
    site.phase === "down"
      ? act("Restart", { do: "restart" }, { className: "dtx-main" })
      : act("Crash", { do: "crash" }, { disabled: site.phase === "failed" }),
    site.phase === "new"
      ? act("Start", { do: "start" })
      : act("Time out", { do: "timeout" }, { disabled: !running }),
  ];
  for (const { name, options, vote, hasVoted } of site.voters) {
    const setVote = (vote) => send({ do: "vote", site: name, vote });
    controls.push(select(`Vote of ${name}`, options, vote, setVote, hasVoted));
  }
  site.tail.forEach((record, index) => {
    controls.push(act(`Crash, keeping ${record}`, { do: "crash", keep: index + 1 }));
  });
  const log = [
    ...site.forced.map((record) => span("dtx-record dtx-forced", record)),
    ...site.tail.map((record) => span("dtx-record dtx-tail", `${record} (unforced)`)),
  ];
  const card = div(
    `dtx-site dtx-${site.phase}`,
    div(
      "dtx-row",
      element("strong", {}, site.name),
      span("dtx-state", site.state),
      site.decisions.map((outcome) => span(`dtx-badge dtx-paper dtx-${outcome}`, `decided ${outcome}`)),
      site.inDoubt && span("dtx-badge dtx-paper dtx-doubt", site.inDoubt),
      site.isCutOff && span("dtx-badge dtx-cut", "cut off"),
    ),
    div("dtx-row", span("dtx-faint", "log:"), log.length ? log : span("dtx-faint", "empty")),
    site.memory.map((line) => div("dtx-memory", line)),
    div("dtx-row dtx-controls", controls),
  );
  card.dataset.site = site.name;
  return card;
}

function messageRow(message, send) {
  const act = (text, disabled) =>
    button(text, () => send({ do: text.toLowerCase(), flight: message.flight }), {
      name: `${text} ${message.label} ${message.route}`,
      disabled,
      refusal: message.refused[text.toLowerCase()],
    });
  return div(
    "dtx-message",
    div("", element("strong", {}, message.label), " ", span("dtx-faint", message.route)),
    div("dtx-row", act("Deliver", !message.deliverable), act("Drop"), act("Duplicate")),
  );
}

function faultControls(scene, farSide, send) {
  const setModel = (faults, crashes) => send({ do: "model", faults, crashes });
  const models = scene.faultModels.map((name) => [name, name]);
  const controls = [
    span("dtx-faint", "Faults:"),
    select("Fault model", models, scene.faults, (name) => setModel(name, scene.crashes)),
  ];
  if (scene.crashes !== null) {
    const counts = [...Array(Math.max(scene.sites.length, scene.crashes) + 1).keys()];
    const options = counts.map((count) => [count, `up to ${count} may stop`]);
    const setCount = (count) => setModel(scene.faults, Number(count));
    controls.push(select("Sites that may stop", options, scene.crashes, setCount));
  }
  if (scene.canSplit) {
    const split = () => send({ do: "partition", sites: [...farSide] });
    const cut = button("Cut off", split, { disabled: farSide.size === 0 });
    const boxes = scene.sites.map(({ name }) => {
      const box = element("input", { type: "checkbox", checked: farSide.has(name) });
      box.onchange = () => {
        farSide[box.checked ? "add" : "delete"](name);
        cut.disabled = farSide.size === 0;
      };
      return element("label", {}, box, name);
    });
    controls.push(...boxes, cut);
  }
  return controls;
}

function lastStep(last, send) {
  if (!last) return [];
  const crashes = last.crashPoints.map(({ after, label }) =>
    button(label, () => send({ do: "interrupt", after }), {
      name: `Crash ${last.site} after it ${label}`,
    }),
  );
  const others = last.alternatives.map((label, number) =>
    button(label, () => send({ do: "alternative", number })),
  );
  const offer = (words, buttons) =>
    buttons.length > 0 && div("dtx-row", span("dtx-faint", words), buttons);
  return [
    div("", last.text, " ", last.where && span("dtx-faint", `[${last.where}]`)),
    last.printed && element("pre", {}, last.printed),
    offer(`Redo this step, crashing ${last.site} just after it:`, crashes),
    offer(`Redo this step, so that ${last.site}:`, others),
  ].filter(Boolean);
}

export function renderNodes({ model, el }) {
  let scene = model.get("_scene");
  let playing = false;
  let timer = null;
  const farSide = new Set(); // the sites that are ticked, until they are cut off

  // "seen" lets Python ignore a click on something that has since gone.
  const send = (command) => model.send({ ...command, seen: scene.serial });
  const interfere = (command) => {
    setPlaying(false);
    send(command);
  };
  const travel = (command) => {
    setPlaying(false);
    model.send(command);
  };
  function setPlaying(on) {
    playing = on;
    clearTimeout(timer);
    play.textContent = play.ariaLabel = on ? "Pause" : "Play";
    if (on) model.send({ do: "step" });
  }

  const back = button("Back", () => travel({ do: "go", to: scene.position - 1 }));
  const step = button("Step", () => travel({ do: "step" }), { className: "dtx-main" });
  const play = button("Play", () => setPlaying(!playing), { className: "dtx-play" });
  const slider = element("input", { type: "range", min: 0, ariaLabel: "Go back in time" });
  slider.oninput = () => travel({ do: "go", to: Number(slider.value) });
  const file = element("input", { type: "file", accept: ".json", hidden: true });
  file.onchange = async () => {
    const [chosen] = file.files;
    if (chosen) travel({ do: "open", name: chosen.name, text: await chosen.text() });
    file.value = "";
  };
  const find = button("Find a counterexample", () => {
    status.textContent = "Looking for a counterexample…";
    travel({ do: "check" });
  });

  const title = element("strong", {});
  const counter = span("dtx-counter");
  const branches = span("");
  const faults = div("dtx-row");
  const sites = div("dtx-sites");
  const tree = div("dtx-tree dtx-paper");
  const key = div("dtx-faint");
  const status = element("div", { className: "dtx-status", role: "status" });
  const alarm = element("div", { className: "dtx-alarm dtx-paper", role: "alert" });
  const last = div("dtx-last");
  const messages = div("dtx-messages");
  const diagram = element("div", { className: "dtx-diagram", tabIndex: 0 });
  const earlier = div("dtx-earlier", "↑ scroll for earlier steps");
  diagram.onscroll = () => (earlier.hidden = diagram.scrollTop === 0);
  // JupyterLab would take these keys for its own commands.
  el.addEventListener("keydown", (event) => {
    if (!event.shiftKey && /^(Enter| |Arrow.*)$/.test(event.key)) event.stopPropagation();
  });
  const startOver = button("Start over", () => travel({ do: "start-over" }));
  const open = button("Open a saved run", () => file.click());
  const save = select("Save as", [["", "Save as…"], ...SAVED_FORMS], "", (ending) => {
    save.value = "";
    travel({ do: "save", ending });
  });
  const receive = ({ name, text }) => download(name, text);
  model.on("msg:custom", receive);
  el.append(
    div(
      "dtx-stage",
      div("dtx-row", title, back, step, play, slider, counter, startOver),
      faults,
      sites,
      tree,
      status,
      alarm,
      div("dtx-columns", messages, div("dtx-frame dtx-paper", diagram, earlier)),
      key,
      last,
      div("dtx-row", find, open, file, save, branches),
    ),
  );

  function draw() {
    scene = model.get("_scene");
    const focused = el.contains(document.activeElement) && document.activeElement.ariaLabel;
    title.textContent = scene.title;
    back.disabled = scene.position === 0;
    step.disabled = play.disabled = !scene.canStep;
    slider.max = scene.length;
    slider.value = scene.position;
    counter.textContent = `step ${scene.position} of ${scene.length}`;
    sites.replaceChildren(...scene.sites.map((site) => siteCard(site, interfere)));
    diagram.style.setProperty("--sites", scene.sites.length);
    sites.style.setProperty("--card", scene.sites.length > 4 ? "128px" : "185px");
    faults.replaceChildren(...faultControls(scene, farSide, interfere));
    tree.hidden = !scene.tree;
    tree.innerHTML = scene.tree; // as the diagram below
    key.hidden = !scene.key;
    key.textContent = scene.key;
    status.textContent = scene.notice || scene.status;
    alarm.hidden = !scene.alarm;
    alarm.replaceChildren(...(scene.alarm || []).map((line) => div("", line)));
    last.replaceChildren(...lastStep(scene.last, interfere));
    messages.replaceChildren(
      div("dtx-faint", scene.messages.length ? "In flight" : "Nothing in flight"),
      ...scene.messages.map((message) => messageRow(message, interfere)),
    );
    const names = [["", "Other branches…"], ...scene.branches.entries()];
    const takeBranch = (number) => interfere({ do: "branch", number: Number(number) });
    branches.replaceChildren(select("Other branches", names, "", takeBranch));
    branches.hidden = scene.branches.length === 0;
    diagram.innerHTML = scene.diagram; // SVG that Python built, with all text escaped
    requestAnimationFrame(() => {
      diagram.scrollTop = diagram.scrollHeight;
      diagram.onscroll();
    });

    if (focused && !el.contains(document.activeElement)) {
      const controls = [...el.querySelectorAll("button, select")];
      (controls.find((control) => control.ariaLabel === focused) || step).focus({
        preventScroll: true,
      });
    }
    clearTimeout(timer);
    if (playing && scene.keepPlaying) {
      timer = setTimeout(() => model.send({ do: "step" }), MILLISECONDS_PER_STEP);
    } else {
      setPlaying(false);
    }
  }

  model.on("change:_scene", draw);
  draw();
  return () => {
    clearTimeout(timer);
    model.off("change:_scene", draw);
    model.off("msg:custom", receive);
  };
}
