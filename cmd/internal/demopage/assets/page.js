// The page holds no rule of the kiosk: it sends input to the simulators and
// draws what they show.
const pollMilliseconds = 300;
const tokenLine = /^\d{4}( \d{4}){4}$/;
const keyAliases = { Enter: "#", Escape: "*", Backspace: "*" };
const lost = "The demo is not answering.";

const $ = (selector) => document.querySelector(selector);
let meters = {};
let drawnPaper;
let inputs = Promise.resolve();
let waiting = 0;
let newestView = 0;

// Text is set only when it differs, or a screen reader would repeat it.
function write(selector, text) {
  if ($(selector).textContent !== text) $(selector).textContent = text;
}

// send keeps the order of the buyer's actions, however fast they come.
function send(method, path, body, answer = showNotice) {
  waiting++;
  inputs = inputs
    .then(() => fetch("/demo/" + path, { method, body }))
    .then(async (response) => answer(response.ok, (await response.text()).trim()))
    .catch(() => write("#notice", lost))
    .then(() => waiting--)
    .then(refresh);
}

function showNotice(ok, text) {
  write("#notice", text);
}

function showVerdict(ok, text) {
  write("#verdict", text);
  $("#verdict").classList.toggle("refused", !ok);
  if (ok) $("#token").value = "";
}

async function refresh() {
  const mine = ++newestView;
  let view;
  try {
    view = await (await fetch("/demo/view")).json();
  } catch {
    return write("#notice", lost);
  }
  if (mine !== newestView) return;
  if ($("#notice").textContent === lost) write("#notice", "");
  write("#display", view.display.join("\n"));
  drawPaper(view.paper ?? []);
  meters = view.meters;
  drawMeter();
  if (waiting > 0) return;
  for (const box of document.querySelectorAll("[data-fault]")) box.checked = view.faults[box.dataset.fault];
}

function drawPaper(lines) {
  const printed = JSON.stringify(lines);
  if (printed === drawnPaper) return;
  const slips = [];
  let ended = true;
  for (const line of lines) {
    if (ended) slips.unshift(Object.assign(document.createElement("div"), { className: "slip" }));
    const isToken = line.tall && tokenLine.test(line.text);
    const row = document.createElement(isToken ? "button" : "div");
    row.textContent = line.text;
    row.className = ["centred", "bold", "tall"].filter((style) => line[style]).join(" ");
    if (isToken) row.dataset.token = line.text;
    slips[0].append(row);
    ended = line.last;
  }
  if (drawnPaper !== undefined) slips[0]?.classList.add("fresh");
  drawnPaper = printed;
  $("#paper").replaceChildren(...slips);
  $("#paper").scrollTop = 0;
}

function drawMeter() {
  const meter = meters[$("#which").value];
  write("#balance", meter?.balance ?? "");
  write("#setup", meter?.setup ?? "");
}

function chooseMeter(number) {
  $("#which").value = number;
  write("#verdict", "");
  drawMeter();
}

document.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (!button) return;
  const { swipe, note, keys, token, meter } = button.dataset;
  // After a click with the mouse, Enter must mean # and not a second note.
  if (event.detail > 0) button.blur();
  if (meter) chooseMeter(meter);
  if (swipe) send("POST", "swipe", swipe);
  if (note) send("POST", "note", note);
  if (keys) send("POST", "keys", keys);
  if (token) {
    // The slip names its meter, which may have been typed and not swiped.
    const owner = Object.keys(meters).find((number) => button.parentElement.textContent.includes(number));
    if (owner) chooseMeter(owner);
    $("#token").value = token;
    $("#token").focus();
  }
});

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.repeat) return;
  if (event.target.matches("#token, select")) return;
  if (event.key === "Enter" && event.target.matches("button, a")) return;
  const key = keyAliases[event.key] ?? event.key;
  if (!/^[0-9*#]$/.test(key)) return;
  event.preventDefault();
  send("POST", "keys", key);
  const button = $(`.keys [data-keys="${key}"]`);
  button.classList.add("down");
  setTimeout(() => button.classList.remove("down"), 120);
});

$("#faults").addEventListener("change", ({ target }) => {
  send(target.checked ? "POST" : "DELETE", "fault/" + target.dataset.fault);
});

$("#which").addEventListener("change", ({ target }) => chooseMeter(target.value));

$("#meter").addEventListener("submit", (event) => {
  event.preventDefault();
  write("#verdict", "");
  send("POST", "meter/" + $("#which").value, $("#token").value, showVerdict);
});

for (;;) {
  if (!document.hidden) await refresh();
  await new Promise((resume) => setTimeout(resume, pollMilliseconds));
}
