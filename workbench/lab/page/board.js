// The frame round the map. The kernel writes the panel's HTML, and a control says what it does in
// data-do. This file carries each action to the kernel, with the values of the fields beside it.
const CHUNK_BYTES = 2_000_000; // Jupyter refuses a message of over 10 MB

function fields(holder) {
  const value = (field) => (field.type === "checkbox" ? field.checked : field.value);
  return Object.fromEntries([...holder.querySelectorAll("[name]")].map((f) => [f.name, value(f)]));
}

// New HTML must not cost the user what they have typed, opened or scrolled to.
function refill(holder, html) {
  if (holder.shown === html) return;
  const active = holder.contains(document.activeElement) ? document.activeElement : null;
  const sections = () => [...holder.querySelectorAll("details[data-id]")];
  const open = new Map(sections().filter((d) => d.open || d.offered).map((d) => [d.dataset.id, d.open]));
  holder.kept ??= {};
  for (const field of holder.querySelectorAll("[data-keep]")) holder.kept[field.name] = field.value;
  holder.innerHTML = holder.shown = html;
  for (const field of holder.querySelectorAll("[data-keep]")) field.value = holder.kept[field.name] ?? field.value;
  for (const section of sections()) {
    section.offered = section.open;
    section.open = open.get(section.dataset.id) ?? section.open;
  }
  const twin = active?.name && [...holder.querySelectorAll("[name]")].find((f) => f.name === active.name);
  twin?.focus?.({ preventScroll: true });
}

function render({ model, el }) {
  const root = element("div", el, "wb tex2jax_ignore mathjax_ignore");
  root.dataset.lmSuppressShortcuts = "true"; // keys are ours here, not the notebook's
  const head = element("header", root), bar = element("div", root, "wb-status"), body = element("div", root, "wb-body");
  const holder = element("div", body, "wb-map"), side = element("aside", body);
  const holders = { head, tabs: element("nav", side), panel: element("div", side, "wb-panel") };
  const send = (message, buffers) => model.send(message, undefined, buffers);
  const map = (root.planMap = new PlanMap(holder, send));

  const progress = element("progress", bar), text = element("span", bar), cancel = element("button", bar, "", "Cancel");
  Object.assign(cancel, { title: "Stop this work, and go back to the last plan" }).dataset.do = "cancel";
  function showStatus({ busy, share, stale, text: said = "", kind = "" } = model.get("status")) {
    bar.className = `wb-status ${kind}`;
    progress.hidden = cancel.hidden = !busy;
    share == null ? progress.removeAttribute("value") : (progress.value = share);
    text.textContent = said;
    root.classList.toggle("wb-stale", Boolean(stale));
    root.setAttribute("aria-busy", Boolean(busy));
  }

  // Replacing a button that is down, a slider that is held or a half-typed box would lose it.
  let held = false, typing = false, tab;
  function showParts() {
    if (held || typing) return;
    const parts = model.get("parts");
    for (const [name, part] of Object.entries(holders)) refill(part, parts[name] ?? "");
    if (tab !== parts.page) holders.panel.scrollTop = 0;
    tab = root.dataset.page = parts.page;
  }
  const release = () => held && setTimeout(() => ((held = false), showParts()));
  for (const part of Object.values(holders)) {
    part.addEventListener("pointerdown", ({ target }) => (held = !target.closest("select")));
  }
  for (const name of ["pointerup", "pointercancel"]) window.addEventListener(name, release);

  let received = () => {};
  async function upload(role, files) {
    const total = files.reduce((sum, file) => sum + file.size, 0);
    let sent = 0;
    for (const file of files) {
      for (let at = 0; at === 0 || at < file.size; at += CHUNK_BYTES) {
        const chunk = await file.slice(at, at + CHUNK_BYTES).arrayBuffer();
        showStatus({ busy: true, share: sent / total || 0, text: `Uploading ${file.name}` });
        const answer = new Promise((resolve) => (received = resolve));
        send({ do: "chunk", arg: file.name, at, first: sent === 0 && file === files[0] }, [chunk]);
        if (!(await answer)) return showStatus();
        sent += chunk.byteLength;
      }
    }
    showStatus();
    send({ do: "uploaded", arg: role });
  }

  const here = {
    draw: ({ arg }) => map.startDrawing(arg, (corners) => send({ do: arg, corners, form: fields(holders.panel) })),
    enlarge: () => (document.fullscreenElement ? document.exitFullscreen() : root.requestFullscreen()),
    cancel: () => (received(false), send({ do: "cancel" })),
    upload: ({ arg }) => {
      const picker = Object.assign(document.createElement("input"), { type: "file", multiple: true });
      picker.onchange = () => picker.files.length && upload(arg, [...picker.files]);
      picker.click();
    },
    page: () => window.open(URL.createObjectURL(new Blob([root.page], { type: "text/html" }))),
  };
  root.addEventListener("click", ({ target }) => {
    const button = target.closest("button[data-do]");
    if (!button) return;
    const { do: action, arg } = button.dataset;
    here[action] ? here[action]({ arg }) : send({ do: action, arg, form: fields(holders.panel) });
  });
  root.addEventListener("change", ({ target }) => {
    typing = false;
    if (!target.dataset.do) return;
    const value = target.type === "checkbox" ? target.checked : target.value;
    if (target.type === "range") root.classList.add("wb-stale");
    send({ do: target.dataset.do, arg: target.name, value });
  });
  root.addEventListener("input", ({ target }) => {
    typing = target.type === "text" && Boolean(target.dataset.do);
    if (target.type === "range") target.closest("label").querySelector("output").textContent = target.value;
  });
  root.addEventListener("focusout", () => typing && setTimeout(() => ((typing = false), showParts())));
  root.addEventListener("keydown", ({ key, target }) => {
    if (key !== "Enter") return;
    if (target.matches("input")) target.blur(); // JupyterLab keeps Enter from committing a box
    if (target.dataset.enter) root.querySelector(`button[data-do=${target.dataset.enter}]`).click();
  });

  const shows = {
    ground: () => map.setGround(model.get("ground")),
    layers: () => map.set("layers", model.get("layers")),
    marks: () => map.set("marks", model.get("marks")),
    parts: showParts,
    status: () => showStatus(),
  };
  for (const [name, show] of Object.entries(shows)) {
    model.on(`change:${name}`, show);
    show();
  }
  model.on("msg:custom", (message) => {
    if ("received" in message) received(message.received);
    if (message.page) root.page = message.page;
    if (message.box) map.fit(message.box);
  });
  send({ do: "hello" }); // what a thread sent while this script was loading may have been missed
  setTimeout(() => root.closest(".jp-Notebook") && root.scrollIntoView({ block: "nearest" }), 400);
  return () => {
    for (const name of ["pointerup", "pointercancel"]) window.removeEventListener(name, release);
    map.remove();
  };
}

export default { render };
